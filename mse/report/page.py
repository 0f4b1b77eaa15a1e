"""From a template to one HTML file."""

from collections.abc import Sequence
from pathlib import Path

import jinja2

from mse.plots.charts.palette import CHANCE_SHADES


def render_page(template: str, packages: Sequence[str], **values: object) -> str:
    """From the `templates` folders of the packages. Values are escaped, so names stay text."""
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in packages]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(values, chance_shades=CHANCE_SHADES)


def write_page(template: str, path: Path, **values: object) -> None:
    path.write_text(render_page(template, ["mse.report"], **values), encoding="utf-8")
