"""What older releases of the dependencies got wrong, and no other test would notice."""

import numpy as np
import pytest
import scipy.sparse as sp
from typer.main import get_command
from typer.testing import CliRunner

from gpuelasto import cli
from gpuelasto.linalg.aggregation import aggregate
from gpuelasto.linalg.galerkin import MAX_DENSE


@pytest.mark.parametrize("command", get_command(cli.app).commands)
def test_each_command_has_its_help(command):
    printed = CliRunner().invoke(cli.app, [command, "--help"], catch_exceptions=False)
    assert printed.exit_code == 0 and "Usage:" in printed.output


def test_the_unknowns_of_a_node_join_one_aggregate():
    """The three components are uncoupled here, so only the blocks say that they belong together."""
    nodes = MAX_DENSE
    chain = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(nodes, nodes))
    matrix = sp.bsr_array(sp.kron(chain, np.eye(3)), blocksize=(3, 3))
    translations = np.tile(np.eye(3), (nodes, 1))
    prolongation = aggregate(matrix, translations)[0]
    # An aggregate of a chain has about three nodes, and keeps one unknown for each translation.
    assert prolongation.shape[1] == pytest.approx(nodes, rel=0.1)
