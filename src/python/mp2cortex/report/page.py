"""Self-contained HTML pages, and the pictures within them."""

import base64
import io
import math
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import jinja2
from PIL import Image, ImageDraw, ImageFont

if TYPE_CHECKING:
    from .scale import Scale

#: Pixels of a picture: half again the page's width, for dense screens.
WIDTH = 1540


@dataclass(frozen=True)
class Picture:
    """An image for the `picture` macro of the templates."""

    source: str
    #: Shown beside it as a colour bar.
    scale: "Scale | None" = None


def _number(value: Any, digits: int = 3) -> str:
    """A number to `digits` significant figures, never dropping those before the point; a dash if there is none."""
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def _fixed(value: Any, decimals: int = 2) -> str:
    return "\N{EN DASH}" if value is None or not math.isfinite(value) else f"{value:.{decimals}f}"


def _plain(value: Any) -> str:
    """A parameter's value, without Python's brackets or a float's last digits."""
    if isinstance(value, list | tuple):
        return ", ".join(_plain(item) for item in value)
    return _number(value, 4) if isinstance(value, float) else str(value)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mp2cortex.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "fixed": _fixed, "plain": _plain}
    environment.globals["version"] = version("mp2cortex")
    return environment


def load(template: str) -> jinja2.Template:
    """A page of `templates/`, which is compiled only once."""
    return _environment().get_template(template)


def render(template: str, **values: Any) -> str:
    """Fill in a page of `templates/`. Every value is escaped."""
    page = load(template).render(**values)
    # A file name that is not UTF-8 comes as surrogates, which no file can take.
    return page.encode(errors="replace").decode()


def embed(image: Image.Image, *, photo: bool) -> str:
    """The image as the `src` of an `img`. A `photo` goes as JPEG, which is smaller and quicker for slices."""
    buffer, kind = io.BytesIO(), "jpeg" if photo else "png"
    image.save(buffer, kind, **({"quality": 80, "subsampling": 0} if photo else {"compress_level": 3}))
    return data_url(buffer.getvalue(), kind)


def data_url(content: bytes, kind: str) -> str:
    """The file of an image as the `src` of an `img`."""
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def write_on(image: Image.Image, centre: tuple[float, float], text: str, color: str) -> None:
    """Label a picture."""
    ImageDraw.Draw(image).text(centre, text, fill=color, font=ImageFont.load_default(20), anchor="mm")
