"""Databases that hold a frame and run a query. ``SVRMM_POSTGRES`` names a server."""

import os
import sqlite3

import duckdb
import pandas as pd
import pytest

_POSTGRES_TYPES = {"b": "boolean", "i": "bigint", "f": "double precision", "m": "interval"}


def quoted(name):
    return '"' + str(name).replace('"', '""') + '"'


class Database:
    def __init__(self, connection):
        self.connection = connection

    def run(self, query):
        cursor = self.connection.execute(query)
        return pd.DataFrame(cursor.fetchall(), columns=[own[0] for own in cursor.description])


class SQLite(Database):
    dialect = "sqlite"

    def __init__(self):
        super().__init__(sqlite3.connect(":memory:"))

    def load(self, frame, name):
        seconds = {own: frame[own].dt.total_seconds() for own in frame.select_dtypes("timedelta")}
        frame.assign(**seconds).to_sql(name, self.connection, index=False)


class DuckDB(Database):
    dialect = "duckdb"

    def __init__(self):
        super().__init__(
            duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})
        )

    def load(self, frame, name):
        self.connection.register("given_frame", frame)
        self.connection.execute(f"CREATE TABLE {quoted(name)} AS SELECT * FROM given_frame")


class Postgres(Database):
    """Its tables are temporary, so tests may share the server."""

    dialect = "postgres"

    def __init__(self):
        if not (server := os.environ.get("SVRMM_POSTGRES")):
            pytest.skip("SVRMM_POSTGRES is not set")
        import psycopg

        super().__init__(psycopg.connect(server, autocommit=True))
        self.connection.execute("SET TIME ZONE INTERVAL '-07:00'")  # no result may depend on it

    def load(self, frame, name):
        def type_of(column):
            if column.dtype.kind == "M":
                return "timestamptz" if column.dt.tz else "timestamp"
            return _POSTGRES_TYPES.get(column.dtype.kind, "text")

        columns = ", ".join(f"{quoted(own)} {type_of(frame[own])}" for own in frame)
        self.connection.execute(f"CREATE TEMPORARY TABLE {quoted(name)} ({columns})")
        with self.connection.cursor().copy(f"COPY {quoted(name)} FROM STDIN") as copy:
            for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
                copy.write_row(row)
