from itertools import count

import pytest

from tests.plugins.exports.reading import FORMATS, read
from trialbook.datasets.export import export


@pytest.fixture
def exported(trial, tmp_path):
    """Exports the trial as a member, and reads the result back."""
    numbers = count()

    def run(name, role="pi"):
        path = tmp_path / f"{next(numbers)}{FORMATS[name].suffix or ''}"
        with trial.as_role(role) as ctx:
            export(ctx, name, path)
        return read(path)

    return run
