"""The simulated roundfish, and SAM's files, for tests of the catch-at-age model."""

import functools

import numpy as np

import mse
from tests.studies import ROOT

ROUNDFISH = ROOT / "experiments" / "data" / "roundfish"


@functools.cache
def roundfish_fit():
    return mse.fit(ROUNDFISH, "catch_at_age", fbar_ages=[3, 5])


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in np.atleast_2d(rows).tolist())


def sam_configuration(settings):
    """The text of a configuration file, as SAM's `saveConf` lays it out."""
    text = "# Configuration saved: some day\n#\n"
    for name, values in settings.items():
        written = lines(values).replace("None", "NA") if np.size(values) else "  \n"
        text += f'${name}\n# What it means. | Possible values are: "A" "B"\n {written}\n'
    return text
