import json
from typing import NamedTuple

import pandas as pd
import pytest

from bayesrisk.cli import main
from bayesrisk.data.reader import sample_path


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    def table(self, name):
        return pd.DataFrame(self.json[name])


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Outcome(ending.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def refused(cli):
    """Runs a command that must be refused, and gives its one message."""

    def run(*arguments):
        outcome = cli(*arguments)
        assert (outcome.code, outcome.out, outcome.err.count("error: ")) == (2, "", 1), outcome
        return outcome.err.partition("error: ")[2]

    return run


@pytest.fixture
def sample():
    return sample_path()


@pytest.fixture
def prices():
    return pd.read_csv(sample_path(), index_col=0).iloc[-700:]


@pytest.fixture
def saved(tmp_path):
    def save(frame, name="prices.csv", **options):
        frame.to_csv(tmp_path / name, **options)
        return tmp_path / name

    return save
