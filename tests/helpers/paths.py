"""Where the project's files are."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
RELEASED = ROOT / "tests" / "released" / "format_1"
