"""From a template to one HTML file."""

from pathlib import Path

import jinja2

from mse.plots.charts.palette import CHANCE_SHADES


def write_page(template: str, path: Path, **values: object) -> None:
    """Every value is escaped, so a user's names stay text."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template(template).render(values, chance_shades=CHANCE_SHADES)
    path.write_text(page, encoding="utf-8")
