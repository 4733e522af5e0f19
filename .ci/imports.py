"""Fails if the files of a folder of the runtime import each other in a circle."""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).resolve().parent.parent / "bsde-runtime" / "src"
FOLDERS = ["derivative", "diagnosis", "estimate", "paths", "regression", "solver", "stopping", "team"]

Module = tuple[str, ...]


def module_of(file: Path) -> Module:
    parts = file.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] in ("mod", "lib") else parts


def expand(tree: str) -> list[Module]:
    """The paths that a `use` tree names. The project's style nests braces one deep."""
    prefix, _, names = "".join(tree.split()).rstrip("}").partition("{")
    return [tuple((prefix + name).split("::")) for name in names.strip(",").split(",")]


def imports_of(file: Path) -> list[Module]:
    """The absolute paths of what the file imports from this crate, outside its tests."""
    code, module = file.read_text().split("mod tests {")[0], module_of(file)
    paths = []
    for tree in re.findall(r"^\s*(?:pub(?:\([^)]*\))? )?use ([^;]*);", code, re.MULTILINE):
        for path in expand(tree):
            base = module
            while path[0] in ("super", "crate"):
                base, path = (base[:-1] if path[0] == "super" else ()), path[1:]
            paths.append(base + path)
    return paths


def main() -> int:
    imports = {module_of(file): imports_of(file) for file in SOURCE.rglob("*.rs")}

    def home(path: Module) -> Module:
        """The module that defines `path`, found through any re-exports."""
        owner = next(path[:length] for length in range(len(path), -1, -1) if path[:length] in imports)
        exports = [source for source in imports[owner] if source[-1:] == path[len(owner) : len(owner) + 1]]
        is_inner = exports and exports[0][: len(owner) + 1] in imports and exports[0][: len(owner)] == owner
        return home(exports[0]) if is_inner else owner

    checked = [module for module in imports if len(module) > 1 and module[0] in FOLDERS]
    graph = {module: {home(path) for path in imports[module]} - {module} for module in checked}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        print("these modules import each other in a circle:", " <- ".join("::".join(step) for step in error.args[1]))
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
