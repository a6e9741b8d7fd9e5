"""One content as a web page or as a PDF. Users' text reaches the templates only as data."""

import base64
import json
import re
import shutil
import tempfile
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import matplotlib
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...config.errors import InputError
from ...config.progress import announce
from .content import Document, Image

_TEMPLATES = Path(__file__).with_name("templates")
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def as_html(document: Document) -> bytes:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["address"] = _address
    # Within a style sheet, where HTML's escapes mean nothing.
    environment.filters["css"] = lambda text: "".join(f"\\{ord(letter):06x}" for letter in text)
    return environment.get_template("report.html").render(vars(document)).encode("utf-8", "replace")


def _address(image: Image) -> str:
    """As an image of its own, so that nothing in it can act on the page."""
    return f"data:image/{image.format.replace('svg', 'svg+xml')};base64,{base64.b64encode(image.data).decode()}"


def as_pdf(document: Document) -> tuple[bytes, list[str]]:
    """Also warnings. It is a PDF/A, for archives, unless this computer's fonts lack a letter."""
    import typst

    announce("Setting the pages")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "content.json").write_text(json.dumps(_plain(document, folder)), encoding="utf-8")
        (main := folder / "report.typ").write_bytes((_TEMPLATES / "report.typ").read_bytes())
        # matplotlib brings DejaVu, so the pages look the same everywhere. The system's fonts add other scripts.
        for font in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
            shutil.copyfile(Path(matplotlib.get_data_path(), "fonts", "ttf", font), folder / font)
        compiler = typst.Compiler(main, root=folder, font_paths=[folder])
        try:
            return _compiled(compiler, "a-2b"), []
        except typst.TypstError as error:
            lacks = ["Some letters show as boxes, since no font on this computer has them. Install one that does."]
            warnings = lacks * ("could not be displayed" in error.message)
        try:
            return _compiled(compiler, "1.7"), warnings
        except typst.TypstError as error:
            raise InputError(f"The PDF cannot be made: {error.message}. A name that ends in .html may serve.") from None


def _compiled(compiler: Any, standard: str) -> bytes:
    return bytes(compiler.compile(format="pdf", pdf_standards=[standard]))


def _plain(value: Any, folder: Path) -> Any:
    """For JSON. An image becomes the name of its file in `folder`."""
    if isinstance(value, Image):
        (folder / (name := f"{id(value)}.{value.format}")).write_bytes(value.data)
        return name
    if is_dataclass(value):
        return {entry.name: _plain(getattr(value, entry.name), folder) for entry in fields(value)}
    if isinstance(value, dict):
        return [_plain(entry, folder) for entry in value.items()]
    if isinstance(value, list | tuple):
        return [_plain(entry, folder) for entry in value]
    return _UNPRINTABLE.sub(" ", value) if isinstance(value, str) else value
