# A throwaway PostgreSQL server that listens only on a socket in a private folder.

as_postgres() {  # the server refuses to run as root
    if [ "$(id -u)" = 0 ]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi
}

find_postgres() {
    local found
    found=$(printf '%s\n' /usr/lib/postgresql/*/bin/initdb | sort -V | tail -n 1)
    [ -x "$found" ] || found=$(command -v initdb) || return 1
    postgres_bin=$(dirname "$found")
}

start_postgres() {
    if ! find_postgres; then
        local apt=(env DEBIAN_FRONTEND=noninteractive apt-get --quiet --yes)
        [ "$(id -u)" = 0 ] || apt=(sudo "${apt[@]}")
        "${apt[@]}" update
        "${apt[@]}" install --no-install-recommends postgresql
        find_postgres
    fi
    postgres_folder=$(mktemp -d /tmp/svrmm-postgres.XXXXXX)  # a socket's path must be short
    [ "$(id -u)" != 0 ] || chown postgres "$postgres_folder"
    as_postgres "$postgres_bin/initdb" --pgdata "$postgres_folder/data" --username postgres \
        --auth trust --encoding UTF8 --no-locale --no-sync > /dev/null
    as_postgres "$postgres_bin/pg_ctl" start --wait --pgdata "$postgres_folder/data" \
        --log "$postgres_folder/log" -o "-k $postgres_folder -c listen_addresses= -c fsync=off"
    export SVRMM_POSTGRES="host=$postgres_folder user=postgres dbname=postgres"
}

stop_postgres() {
    [ -n "${postgres_folder:-}" ] || return 0
    as_postgres "$postgres_bin/pg_ctl" stop --mode immediate --pgdata "$postgres_folder/data" || true
    rm -rf "$postgres_folder"
}
