"""`mse check`."""

from pathlib import Path


def check(study: Path, /, *, replicates: int | None = None, out: Path = Path()) -> None:
    """Validate a study without running it, and estimate its run time and disk space.

    It also shows the study's scenarios and its timeline.

    Parameters
    ----------
    study
        The study's TOML file.
    replicates
        Make the estimates for this many replicates, in place of the study's number.
    out
        The folder that the results will go to, to check its free disk space. Nothing is written.
    """
    from mse.cli.terminal import print_paragraph, print_table
    from mse.errors import warn
    from mse.runner import dry_run, resources
    from mse.runner.sweep import checked_plan

    plan = checked_plan(study, replicates)
    print_table(dry_run.scenarios(plan))
    print_table(dry_run.timeline(plan))
    resources.check_room(resources.stored_bytes(plan), out)
    warn(plan.notes)
    print_paragraph(dry_run.cost(plan))
    print(f"\n{study} is valid.")
