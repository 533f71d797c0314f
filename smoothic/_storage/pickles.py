"""A record's state in a pickle: the versioned tree, so it names no private class."""

from dataclasses import replace

import cloudpickle
import pandas as pd

from smoothic._core.version import __version__
from smoothic._model.record import Record
from smoothic._storage.archive import FORMAT_VERSION, check_version
from smoothic._storage.design import Tree
from smoothic._storage.migration import migrate
from smoothic._storage.portable import with_pandas, without_pandas
from smoothic._storage.record import record_tree, restore_record


def pickled(record: Record, deltas: pd.DataFrame) -> Tree:
    own = record.settings.families[0].own_code
    return {
        "version": FORMAT_VERSION,
        "written_by": __version__,
        "model": without_pandas(record_tree(record, deltas)),
        "progress": record.settings.progress,
        # Plain pickle refuses modules, lambdas and functions defined in functions.
        "code": cloudpickle.dumps((without_pandas(record.design.scope), own)),
    }


def unpickled(state: Tree) -> tuple[Record, pd.DataFrame]:
    check_version(state["version"], state["written_by"])
    tree = migrate(state["version"], with_pandas(state["model"]))
    scope, own = cloudpickle.loads(state["code"])
    record, deltas = restore_record(tree, with_pandas(scope), own)
    settings = replace(record.settings, progress=state["progress"])
    return replace(record, settings=settings), deltas
