"""All that reads or rewrites Dask's expressions and tasks, which are no stable API.

Dask's optimiser plans ``table[columns]`` and ``table.y`` apart: each gets its own reads, its own
partitions and its own shuffles, and so its own order of rows. Here the table is planned once.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from dask._task_spec import Task, _execute_subgraph, convert_legacy_graph
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.utils import apply, key_split

from ._lazy import is_dask_frame

_DATAFRAME_CODE = "dask.dataframe", "distributed.shuffle"
# Of the DataFrame tasks that take several inputs, those known to leave the rows in their order.
# One that is missing here costs a sort or an error, and never a wrong match.
_ORDERLY_FUNCTIONS = (
    "dask.dataframe.core.apply_and_enforce",
    "dask.dataframe.dask_expr._concat.",
    "dask.dataframe.dask_expr._cumulative.",
    "dask.dataframe.dask_expr._expr.",
    "dask.dataframe.groupby._cum_agg",
    "dask.dataframe.io.io.",
    "dask.dataframe.methods.",
)
_ORDERLY_TASKS = "repartition", "resolveoverlappingdivisions", "stackpartition"


def _nodes(roots: Iterable[Any], stops: Iterable[str] = ()) -> dict[str, Any]:
    """These expressions and all that they are made from, by name, down to the ``stops``."""
    found, waiting, stops = {}, list(roots), set(stops)
    while waiting:
        if (node := waiting.pop())._name not in found:
            found[node._name] = node
            waiting += [] if node._name in stops else node.dependencies()
    return found


def _common_tables(roots: list[Any]) -> list[Any]:
    """The last expressions that several roots are made from. No two have a part in common."""
    seen: set[str] = set()
    common: set[str] = set()
    for root in roots:
        common |= seen & (own := _nodes([root]).keys())
        seen |= own
    while True:
        tables = {name: node for name, node in _nodes(roots, common).items() if name in common}
        parts = {name: _nodes([table]).keys() for name, table in tables.items()}
        related = [a for a in parts if any(a != b and parts[a] & parts[b] for b in parts)]
        if not related:
            return [table for table in tables.values() if table.ndim]
        common.remove(max(related, key=lambda name: len(parts[name])))


class _NamedGraph(dict[Any, Any]):
    """A graph that Dask knows by a name, and so need not hash with all of its data."""

    name: str

    def __dask_tokenize__(self) -> str:
        return self.name


def _sealed(table: Any) -> Any:
    """The same partitions, as an expression into which the optimiser cannot push anything."""
    from dask.dataframe.dask_expr.io import FromGraph

    lowered = table.lower_completely()
    graph = _NamedGraph(lowered.__dask_graph__())
    graph.name = lowered._name
    return FromGraph(graph, table._meta, lowered.divisions, lowered.__dask_keys__(), "table")


def _optimised(table: Any, sealed: Any, roots: list[Any]) -> Any:
    """One plan for ``table``, with the columns that the roots take from its ``sealed`` form."""
    from dask.dataframe.dask_expr._expr import Elemwise, Filter, Projection
    from dask.dataframe.dask_expr.io import FromGraph

    if isinstance(table, FromGraph):  # it is persisted, and taking columns would only copy them
        return table
    later = [node for node in _nodes(roots).values() if sealed._name in _nodes(node.dependencies())]
    users = [node for node in later if any(d._name == sealed._name for d in node.dependencies())]
    is_whole = any(root._name == sealed._name for root in roots)
    if table.ndim == 2 and not is_whole and all(isinstance(user, Projection) for user in users):
        taken = {column for user in users for column in user.columns}
        table = table[list(dict.fromkeys(name for name in table.columns if name in taken))]
    # The optimiser may join partitions, which a later step might tell apart.
    inside = {node._name for node in (sealed, *later)}
    is_row_wise = all(
        isinstance(node, Elemwise | Filter)
        and all(own._name in inside or not own.ndim for own in node.dependencies())
        for node in later
    )
    for plan in table.optimize, table.simplify:
        if (planned := plan()).npartitions == sealed.npartitions or is_row_wise:
            return planned
    return table


def _planned_once(roots: list[Any]) -> list[Any]:
    """Optimised expressions in which what the roots have in common is still common."""
    tables = _common_tables(roots)
    if not tables:
        return [root.optimize() for root in roots]
    seals = [_sealed(table) for table in tables]
    for table, sealed in zip(tables, seals, strict=True):
        roots = [root.substitute(table, sealed) for root in roots]
    roots = [root.simplify() for root in roots]
    for table, sealed in zip(tables, seals, strict=True):
        planned = _optimised(table, sealed, roots)
        roots = [root.substitute(sealed, planned) for root in roots]
    return roots


def joint_blocks(values: dict[str, Any], optimize: bool) -> dict[str, Any]:
    """Each collection's grid of delayed blocks. What they have in common is computed once."""
    frames = {name: value.expr for name, value in values.items() if is_dask_frame(value)}
    roots = _planned_once(list(frames.values())) if optimize else frames.values()
    lowered = {name: root.lower_completely() for name, root in zip(frames, roots, strict=True)}
    tasks = {key: task for root in lowered.values() for key, task in root.__dask_graph__().items()}
    layer = "-".join(["frames", *(root._name for root in lowered.values())])
    graph = HighLevelGraph({layer: tasks}, {layer: set()})
    grids = {}
    for name, value in values.items():
        if name in lowered:
            grids[name] = np.empty(len(keys := lowered[name].__dask_keys__()), dtype=object)
            for k, key in enumerate(keys):
                grids[name][k] = Delayed(key, graph, layer=layer)
        else:
            grids[name] = value.to_delayed(optimize_graph=False)
    return grids


def _steps(task: Any) -> Iterator[Any]:
    """The calls that a task makes: several, if it is a fused one."""
    if isinstance(task, Task) and task.func is _execute_subgraph:
        for inner in task.args[0].values():
            yield from _steps(inner)
    elif isinstance(task, Task):
        yield task


def _keeps_order(step: Any) -> bool:
    """For a call with several inputs. Arrays and the caller's functions go by position."""
    function = step.args[0] if step.func is apply else step.func
    while isinstance(function, partial):
        function = function.func
    name = f"{getattr(function, '__module__', '')}.{getattr(function, '__name__', '')}"
    return (
        not name.startswith(_DATAFRAME_CODE)
        or name.startswith(_ORDERLY_FUNCTIONS)
        or key_split(step.key).startswith(_ORDERLY_TASKS)
        or (name.endswith(".merge_chunk") and step.kwargs.get("how") == "left")
        or all(key_split(key).startswith("rechunk") for key in step.dependencies)
    )


def _is_broadcast(key: Any, user: Any, graph: dict[Any, Any]) -> bool:
    """Whether all partitions draw alike on this lone one, such as a mean, which moves no row."""
    if not (isinstance(key, tuple) and isinstance(user, tuple) and key[1:] == (0,)):
        return False
    return (key[0], 1) not in graph and (user[0], 1, *user[2:]) in graph


class Lineage(NamedTuple):
    """Where a collection's rows get their order."""

    mixers: frozenset[Any]  # the last tasks that may put them in any order; none if it is fixed
    stored: frozenset[str]  # the persisted tables, whose history is lost


def _persisted(value: Any) -> frozenset[str]:
    """The persisted tables, or arrays of a table's values, that a collection is made from."""
    if not is_dask_frame(value):
        layers = {k: v for k, v in value.dask.layers.items() if key_split(k).endswith("values")}
    else:
        from dask.dataframe.dask_expr.io import FromGraph

        nodes = _nodes([value.expr]).items()
        layers = {k: node.operand("layer") for k, node in nodes if isinstance(node, FromGraph)}
    return frozenset(
        name
        for name, layer in layers.items()
        if not any(isinstance(task, Task | tuple) for task in layer.values())
    )


def lineages(
    values: dict[str, Any], grids: dict[str, Any], sorter: Callable[..., Any]
) -> dict[str, Lineage]:
    """Those of collections with the given blocks. A call of ``sorter`` fixes the order anew."""
    graphs = {id(grid.flat[0].dask): grid.flat[0].dask for grid in grids.values()}
    graph = convert_legacy_graph({k: v for own in graphs.values() for k, v in own.items()})
    found = {}
    for name, grid in grids.items():
        mixers, seen, waiting = set(), set(), [block.key for block in grid.flat]
        while waiting:
            if (key := waiting.pop()) in seen or key not in graph:
                continue
            seen.add(key)
            steps, needs = list(_steps(graph[key])), getattr(graph[key], "dependencies", ())
            joins = [step for step in steps if len(step.dependencies) > 1]
            if any(step.func is sorter for step in steps):
                continue
            if all(map(_keeps_order, joins)):
                waiting += [own for own in needs if not (joins and _is_broadcast(own, key, graph))]
            else:
                mixers.add(key)
        found[name] = Lineage(frozenset(mixers), _persisted(values[name]))
    return found
