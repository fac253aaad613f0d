"""Reads a tree of C sources as text, to find circles among its parts and SQL outside its home."""

import graphlib
import re
from collections import defaultdict
from pathlib import PurePosixPath

COMMENT_OR_LITERAL = re.compile(r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'""",
                                re.S)
INCLUDE = re.compile(r'^\s*#\s*include\s+[<"](.+?)[>"]', re.M)
DIRECTIVE = re.compile(r"^[ \t]*#(?:\\\n|[^\n])*", re.M)
MACRO = re.compile(r"^[ \t]*#\s*define\s+(\w+)((?:\\\n|[^\n])*)", re.M)
ATTRIBUTE = re.compile(r"\b(?:PRINTF_LIKE|__attribute__)\s*\((?:[^()]|\([^()]*\))*\)")
NAME = re.compile(r"(?<![\w.])(?<!->)[A-Za-z_]\w*")

STATEMENT = re.compile(
    r"\b(?:SELECT |INSERT |REPLACE INTO|UPDATE |DELETE FROM|WHERE|(?:ORDER|GROUP) BY|VALUES|JOIN"
    r"|(?:CREATE|ALTER|DROP) (?:TABLE|DATABASE)|START TRANSACTION|BEGIN|COMMIT|ROLLBACK"
    r"|SHOW [A-Z]+|SET [\w@ ]+=|(?:GET|RELEASE)_LOCK\(|DO \d|(?:AND|OR) [\w.%]+ (?:[<=>]|IN\b))")
# Whoever sends a statement, builds one or reads its rows needs one of these.
SQL_TOOL = re.compile(r"\b(?:db_(?:query|queryf|run|number|affected|row\w*)"
                      r"|sql_(?:append_\w+|name|lock_name|literal)|store_apply_schema_file)\b")


def sources(root, folders):
    """The text of each C file, by its path from the root."""
    return {PurePosixPath(path.relative_to(root)): path.read_text()
            for folder in folders for path in sorted((root / folder).rglob("*.[ch]"))}


def code_of(text):
    """Without comments and literals."""
    return COMMENT_OR_LITERAL.sub(" ", text)


def definitions(text):
    """The functions and the initialised variables at the top level: (shared, static)."""
    shared, static = set(), set()
    depth, head = 0, ""
    for piece in re.split("([{};])", ATTRIBUTE.sub("", DIRECTIVE.sub("", code_of(text)))):
        if depth == 0 and piece in ("{", ";"):
            found = re.search(r"(\w+)\s*(?:\[[^]]*\]\s*)*=" if "=" in head or piece == ";"
                              else r"(\w+)\s*\(", head)
            if found:
                (static if re.search(r"\bstatic\b", head) else shared).add(found[1])
        depth += (piece == "{") - (piece == "}")
        head = piece
    return shared, static


def names_used(text):
    """What the file calls, passes on or assigns. A variable of the same name is not a use."""
    code = code_of(text)
    own = re.sub(r"\bextern\b[^;]*;", "", code)
    variables = set(re.findall(r"\b(?!return\b|else\b)\w+[ *]+(\w+)\s*[=,;)[]", own))
    return set(NAME.findall(code)) - variables - definitions(text)[1]


def uses(files):
    """Yields (file, the file that it depends on, how)."""
    homes = defaultdict(list)
    for path, text in files.items():
        for name in definitions(text)[0] - {"main"}:
            homes[name].append(path)
    macros = {name: body for path, text in files.items() if path.suffix == ".h"
              for name, body in MACRO.findall(code_of(text))}
    for path, text in files.items():
        for header in INCLUDE.findall(text):
            for target in (path.parent / header, PurePosixPath(header)):
                if target in files:
                    yield path, target, f"includes {header}"
        # A header that only declares a function does not depend on it.
        body = text if path.suffix == ".c" else " ".join(re.findall(r"\)\n\{.*?\n\}", text, re.S))
        body += "".join(f";{macros[name]}" for name in names_used(body) & macros.keys())
        for name in sorted(names_used(body) & homes.keys()):
            # Two programs may each define a name: the nearer one is meant.
            yield path, max(homes[name], key=lambda home: shared_depth(path, home)), f"names {name}"


def shared_depth(one, other):
    return sum(folder in other.parents for folder in one.parents)


def part_of(path, depth):
    """The subfolder, or else the module, that holds the file at this depth of the tree."""
    in_subfolder = depth < len(path.parts)
    return "/".join(path.parts[:depth]) + "/" if in_subfolder else str(path.with_suffix(""))


def circles(root, folders):
    """Describes circles among the modules and subfolders of each folder, until none is left."""
    graph = defaultdict(dict)
    for user, used, how in uses(sources(root, folders)):
        depth = shared_depth(user, used)
        source, target = part_of(user, depth), part_of(used, depth)
        if source != target:
            graph[source].setdefault(target, f"{user} {how}")
    found = []
    while True:
        try:
            graphlib.TopologicalSorter(graph).prepare()
            return found
        except graphlib.CycleError as error:
            ring = error.args[1][::-1]
            steps = [graph[source].pop(target) for source, target in zip(ring, ring[1:])]
            found.append("; ".join(sorted(steps)))


def sql_in(root, folders):
    """By file, its pieces of statements and the tools for statements that it uses."""
    found = {str(path.relative_to(root)): {"an SQL file"}
             for folder in folders for path in (root / folder).rglob("*.sql")}
    for path, text in sources(root, folders).items():
        literals = [each[1:-1] for each in COMMENT_OR_LITERAL.findall(text) if each[0] == '"']
        signs = STATEMENT.findall("\n".join(literals)) + SQL_TOOL.findall(code_of(text))
        if signs:
            found[str(path)] = set(signs)
    return found
