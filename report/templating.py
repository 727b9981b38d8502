"""What the pages share: each is one file, with no script, font or picture from elsewhere."""

import base64
import functools
import hashlib
from collections.abc import Sequence
from datetime import datetime
from importlib import resources

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from galeline.report import wording
from galeline.schemas.manifest import FORMAT_VERSION, PAGE_GENERATOR


@functools.cache
def _text_of(name: str) -> str:
    return (resources.files("galeline.report") / "templates" / name).read_text("utf-8")


@functools.cache
def _environment() -> Environment:
    return Environment(
        loader=FunctionLoader(_text_of),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render_page(name: str, scripts: Sequence[str], zone: str | None, **values: object) -> bytes:
    """The page's script writes its times again, in the zone that the reader chooses."""

    def when(time: datetime | str) -> Markup:
        stamp = wording.as_utc(time).isoformat()
        return Markup('<time datetime="{}">{}</time>').format(
            stamp, wording.local_time(time, zone or "UTC")
        )

    script = "\n".join(_text_of(f"{each}.js") for each in (*scripts, name))
    styles = ["base", *["explorer"] * ("map" in scripts), name]
    html = (
        _environment()
        .get_template(f"{name}.html")
        .render(
            **values,
            when=when,
            zone=zone or "",
            wording=wording,
            generator=PAGE_GENERATOR,
            format_version=FORMAT_VERSION,
            style="".join(_text_of(f"{each}.css") for each in styles),
            script=script,
            script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )
    return html.encode(errors="replace")
