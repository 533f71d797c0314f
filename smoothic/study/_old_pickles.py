"""The former names of modules that a pickled ``RivalFit`` refers to."""

import sys

from smoothic._frames import rows, source
from smoothic._variables import variables

sys.modules.update(
    {
        "smoothic._design.rows": rows,
        "smoothic._design.source": source,
        "smoothic._design.variables": variables,
    }
)
