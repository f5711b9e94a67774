"""A public class's name means one thing in the whole project, so a search for it finds one definition."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("preictal", "edge_agent", "training", "functions", "infra")


def test_no_two_public_classes_share_a_name():
    files_by_name = defaultdict(list)
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                files_by_name[node.name].append(path.relative_to(ROOT).as_posix())

    assert files_by_name["Agent"] == ["edge_agent/agent.py"]
    assert {name: files for name, files in files_by_name.items() if len(files) > 1} == {}
