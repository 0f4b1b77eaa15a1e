"""`mse fit --model lbspr`."""

from pathlib import Path
from typing import Any

from mse.cli.json_output import print_json


def fit_lbspr(
    lengths: Any, options: dict[str, Any], as_json: bool, out: Path | None, overwrite: bool
) -> None:
    import mse
    from mse.report import lbspr_tables

    result = mse.fit(lengths, "lbspr", **options)
    if out:
        mse.save_fit(result, out, overwrite=overwrite)
    if as_json:
        print_json(result.to_dict())
        return
    from mse.cli.terminal import print_table

    print_table(lbspr_tables.estimates(result))
    if out:
        print(f"Wrote {out / 'report.html'}.")
