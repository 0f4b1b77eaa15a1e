"""From figures and a template to one HTML file."""

import base64
import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def embed(figure: "Figure") -> str:
    """The figure as an image's `src`."""
    image = io.BytesIO()
    with warnings.catch_warnings():  # the page gives every name in full, in the reader's fonts
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        figure.savefig(image, format="png", dpi=110)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def write_page(template: str, path: Path, **values: Any) -> None:
    """Every value is escaped, so a user's names stay text."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    path.write_text(pages.get_template(template).render(values), encoding="utf-8")
