"""Copy a wheel as a later release, with one line of the likelihood changed.

Usage: python altered_wheel.py WHEEL FOLDER
"""

import re
import sys
import zipfile
from pathlib import Path

LIKELIHOOD = "mse/assessment/production/likelihood.py"
LINE = b"_LN_2PI = math.log(2 * math.pi)"

wheel, folder = map(Path, sys.argv[1:])
version = wheel.name.split("-")[1]
later = f"{version}.post1"
folder.mkdir()
with (
    zipfile.ZipFile(wheel) as old,
    zipfile.ZipFile(folder / wheel.name.replace(version, later), "w") as new,
):
    for name in old.namelist():
        content = old.read(name)
        if name == LIKELIHOOD:
            assert content.count(LINE) == 1
            content = content.replace(LINE, LINE + b" + 2")
        elif name.endswith(("METADATA", "RECORD")):
            content = re.sub(f"(?<=[ -]){re.escape(version)}".encode(), later.encode(), content)
        new.writestr(name.replace(version, later), content)
