"""A numba whose internals have changed costs time, and nothing else."""

import subprocess
import sys

import pytest

from geodetect.match.sampler import compiling
from tests.field import ROOT

LATER_NUMBA = (
    "import numba, numba.extending; numba.njit(lambda: 0)(); numba.__version__ = '9.0.0'\n"
)
STATE = "from geodetect.match.sampler.compiling import USES_INTERNALS; print(USES_INTERNALS)\n"
MATCH = """
import sys
from pathlib import Path
from geodetect.match.sampler import posterior
from tests.field import matched
posterior._WARM_UP, posterior.DRAWS, posterior.LEAST_ESS = 20, 100, 20
matching = matched(Path(sys.argv[1]))
print(list(matching.records["nest"]), matching.draws.to_numpy().tolist())
"""


def printed(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.check_output(command, text=True, cwd=ROOT).splitlines()


@pytest.mark.slow
def test_without_the_internals_the_draws_are_the_same(field):
    field.pair()["anna"].mark(14, 12)
    gone = "del numba.extending.lower_getattr_generic\n"
    used, *public = printed(LATER_NUMBA + gone + STATE + MATCH, field.write())
    assert used == "False" and public == printed(MATCH, field.folder)


@pytest.mark.parametrize("broken", [False, True])
def test_a_later_numba_is_probed_before_its_internals_are_used(broken):
    # The import succeeds, and only compiling shows that the option is gone.
    fault = "from geodetect.match.sampler import numba_internals as n; n.OPTIONS['gone'] = 1\n"
    used = printed(LATER_NUMBA + (fault if broken else "") + STATE)
    assert used == [str(compiling.USES_INTERNALS and not broken)]
