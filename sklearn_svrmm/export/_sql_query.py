"""One SELECT in steps, each of which computes values from those of the steps before."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from sqlglot import exp

from ._sql_dialects import Dialect
from ._sql_expressions import Sql, identifier, literal

_SOURCE = "source"
_LONGEST_HINT = 30  # PostgreSQL cuts a name at 63 bytes


def source_column(name: str) -> Sql:
    """Return a column of the user's table. Unqualified, SQLite takes an unknown one for text."""
    return exp.Column(this=identifier(name), table=identifier(_SOURCE))


def _step_name(step: int) -> Any:
    return exp.to_identifier(f"svrmm_step_{step + 1}")


class Query:
    """A value may read either the table's own columns or named values, but not both."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self._values: dict[str, Any] = {}
        self._step: dict[str, int] = {}  # that computes it
        self._last_use: dict[str, int] = {}

    def _uses(self, value: Any) -> set[str]:
        return {own.name for own in value.find_all(exp.Column) if not own.table}

    def named(self, value: Sql, hint: str) -> Sql:
        """Compute a value once, in the earliest step that can, and return its column."""
        stem = re.sub("[^a-z0-9]+", "_", hint.lower()).strip("_")[:_LONGEST_HINT]
        name, value = f"v{len(self._values) + 1}_{stem}", literal(value)
        uses = self._uses(value)
        step = 1 + max((self._step[own] for own in uses), default=-1)
        self._values[name], self._step[name], self._last_use[name] = value, step, step
        for own in uses:
            self._last_use[own] = max(self._last_use[own], step)
        return exp.column(name)

    def text(self, outputs: Mapping[str, Sql], table: Sequence[str]) -> str:
        """Return the statement. ``table`` is its name, after any schema and catalogue."""
        n_steps = 1 + max(self._step.values())
        values = {name: literal(value) for name, value in outputs.items()}
        last_use = self._last_use | {
            own: n_steps for value in values.values() for own in self._uses(value)
        }
        parts = dict(zip(("this", "db", "catalog"), map(identifier, reversed(table)), strict=False))
        source = exp.Table(**parts, alias=exp.TableAlias(this=identifier(_SOURCE)))
        columns = [exp.Alias(this=value, alias=identifier(name)) for name, value in values.items()]
        result = exp.Select(expressions=columns).from_(
            exp.Table(this=_step_name(n_steps - 1)), copy=False
        )
        for step in range(n_steps):
            kept = [
                exp.column(own) for own, first in self._step.items() if first < step < last_use[own]
            ]
            new = [
                exp.Alias(this=self._values[own], alias=exp.to_identifier(own))
                for own, first in self._step.items()
                if first == step
            ]
            select = self.dialect.fenced(
                exp.Select(expressions=kept + new).from_(source, copy=False)
            )
            result.with_(exp.TableAlias(this=_step_name(step)), select, copy=False)
            source = exp.Table(this=_step_name(step))
        # Older versions of SQLGlot would indent a line break within a name.
        is_pretty = not any("\n" in own.name for own in result.find_all(exp.Identifier))
        return result.sql(self.dialect.name, pretty=is_pretty)
