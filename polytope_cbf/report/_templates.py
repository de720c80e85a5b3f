"""The pages' templates. What they are filled with stays text."""

from pathlib import Path
from typing import Any

import jinja2

_PAGES = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)


def filled(template: str, **values: Any) -> str:
    return _PAGES.get_template(template).render(values)
