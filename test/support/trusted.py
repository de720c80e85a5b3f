"""The code that must be right for the guarantee."""

from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "polytope_cbf"
GEOMETRY = [PACKAGE / f"geometry/_{name}.py" for name in ("plane", "twist", "parts", "convex")]
VERIFIER = sorted((PACKAGE / "verifier").rglob("*.py"))
MODULES = [
    f"polytope_cbf.{file.parent.name}.{file.stem}"
    for file in GEOMETRY + VERIFIER
    if file.stem != "__init__"
]
