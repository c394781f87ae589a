"""Read from the source: SQL text is written whole, and names only its own package's tables."""

import ast
import re
from itertools import chain

import pytest

from tests.support.surface.python import ROOT

ASSEMBLED, FOREIGN = "is assembled from strings", "names another package's table"
#: A folder, a file, or a definition in one, with the rule that it is spared and the reason.
EXCEPTIONS = {
    ("trialbook/database/transaction.py:", ASSEMBLED): "It writes to whichever table it is given",
    ("trialbook/database/migrate.py:_behind", ASSEMBLED): "Each plugin has a version table",
    ("trialbook_operations/backups/dumping.py:", ASSEMBLED): "It copies what the catalogue lists",
    ("trialbook_operations/backups/loading.py:", ASSEMBLED): "It loads what the backup lists",
    ("trialbook_operations/backups/selection.py:", ASSEMBLED): "It follows the catalogue's keys",
    ("trialbook_operations/diagnosis/protections.py:check_walls", FOREIGN): (
        "It compares the catalogue with the list of protected tables"
    ),
    ("trialbook_operations/qualification/trail_checks.py:_forge_entry", FOREIGN): (
        "Core cannot say OVERRIDING SYSTEM VALUE"
    ),
    ("trialbook/datasets/projecting.py:", ASSEMBLED): "It puts a projection's parts together",
    ("trialbook_crf/answer_tables/projection.py:", ASSEMBLED): (
        "A form has thousands of expressions, which Core takes too long to compile"
    ),
    ("trialbook_crf/entries/blocks.py:", ASSEMBLED): (
        "Every export's speed rests on its shape, and `Transaction.start` takes only text"
    ),
}

_STATEMENT = re.compile(
    r"\A\s*(select .*\bfrom |insert into |update \S+ (\w+ )?set |delete from |with \w+ as )",
    re.DOTALL | re.IGNORECASE,
)
#: A condition with a value, which some other text must complete.
_FRAGMENT = re.compile(
    r"\A(?!\s*(select|insert|update|delete|with)\b).*[=<>(] ?%\(\w+\)s", re.DOTALL
)
_TABLE = re.compile(
    r'\b(?:from|join|into|update|using)\s+(?:public\.)?"?(\w+)(?:(?: \w+)?,\s+(\w+))?',
    re.IGNORECASE,
)
#: Where the SQL stands among the arguments of a transaction's method.
_METHODS = dict.fromkeys(("run", "value", "rows", "stream", "start"), 0) | {
    "all": 1,
    "one": 1,
    "steady": 2,
}


def assigned(name, scopes):
    """The values that the nearest scope gives the name. `+=` counts as a sum."""
    for nodes in scopes:
        found = []
        for node in nodes:
            match node:
                case ast.Assign([ast.Name(target)], value) | ast.AnnAssign(
                    ast.Name(target), _, value
                ) if target == name:
                    found.append(value)
                case ast.AugAssign(ast.Name(target), operator, value) if target == name:
                    found.append(ast.BinOp(node.target, operator, value))
        if found:
            return found
    return []


def texts(node, scopes, is_part=False, met=()):
    """Each string that an expression is or is made of, and whether it is only a part."""
    match node:
        case ast.Constant(str(text)):
            return [(text, is_part)]
        case ast.JoinedStr(parts):
            written = (each.value if isinstance(each, ast.Constant) else "{}" for each in parts)
            return [("".join(written), True)]
        case ast.Name(name) if name not in met:
            parts, met = assigned(name, scopes), (*met, name)
        case ast.IfExp(_, one, other):
            parts = [one, other]
        case ast.Call(ast.Attribute(ast.Name("sql"), "SQL"), parts):
            pass
        case ast.BinOp(left, ast.Add() | ast.Mod(), right):
            parts, is_part = [left, right], True
        case ast.Call(ast.Attribute(receiver, "format" | "join" | "replace")):
            parts, is_part = [receiver], True
        case _:
            parts = []
    return [text for each in parts for text in texts(each, scopes, is_part, met)]


def queries(node, scopes):
    """What is handed over as SQL, and whatever else reads as SQL, since a helper may run it."""
    match node:
        case ast.Call(ast.Attribute(ast.Name("db") | ast.Attribute(_, "db"), method), given) if (
            method in _METHODS
        ):
            return texts(given[_METHODS[method]], scopes)
        case ast.Call(ast.Name("literal_column"), [given, *_]):
            return texts(given, scopes)
    return [
        (text, is_part or is_fragment)
        for text, is_part in texts(node, scopes)
        if (is_fragment := bool(_FRAGMENT.match(text))) or _STATEMENT.match(text)
    ]


def faults(source, foreign):
    """Each definition that breaks a rule, with the rule."""
    module = ast.parse(source).body
    for definition in module:
        nodes = list(ast.walk(definition))
        name = getattr(definition, "name", None) or ast.unparse(definition).split()[0].strip(":")
        for node in nodes:
            if isinstance(node, ast.Constant | ast.JoinedStr | ast.BinOp | ast.Call):
                for text, is_part in queries(node, (nodes, module)):
                    if is_part:
                        yield name, ASSEMBLED
                    if foreign.intersection(chain(*_TABLE.findall(text))):
                        yield name, FOREIGN


def all_faults():
    packages = [*ROOT.glob("core/trialbook*/"), *ROOT.glob("plugins/*/trialbook_*/")]
    sources = {
        package: {
            path: path.read_text()
            for path in package.rglob("*.py")
            if "migrations" not in path.parts
        }
        for package in packages
    }
    tables = {
        package: set(re.findall(r'declare_table\(\s*"(\w+)"', "".join(files.values())))
        for package, files in sources.items()
    }
    assert "participants" in tables[ROOT / "core/trialbook"]
    for package, files in sources.items():
        foreign = set().union(*tables.values()) - tables[package]
        for path, source in files.items():
            for name, rule in faults(source, foreign):
                yield f"{path.relative_to(package.parent).as_posix()}:{name}", rule


def test_queries_are_whole_and_keep_to_their_package():
    found = set(all_faults())
    spared = {
        (place, rule): {each for each in found if each[0].startswith(place) and each[1] == rule}
        for place, rule in EXCEPTIONS
    }
    assert sorted(found.difference(*spared.values())) == [], "use SQLAlchemy Core"
    assert [key for key, each in spared.items() if not each] == [], "no longer needed"


@pytest.mark.parametrize(
    ("code", "rules"),
    [
        ('ctx.db.rows(f"{_ALL} order by id")', {ASSEMBLED}),
        ("ctx.db.all(Kit, _ALL + where)", {ASSEMBLED}),
        ('query = _ALL; query += " limit 1"; db.value(query)', {ASSEMBLED}),
        ('ctx.db.run(" ".join(parts))', {ASSEMBLED}),
        ('read(ctx, "select {} from kits".format(column))', {ASSEMBLED}),
        ('select(literal_column(f"kits.{column}"))', {ASSEMBLED}),
        ('ctx.db.rows("select * from kits join sites on true")', {FOREIGN}),
        ('read(ctx, f"update sites set {column} = 1")', {ASSEMBLED, FOREIGN}),
        ('select_kits(ctx, "k.id = %(id)s", id=1)', {ASSEMBLED}),
        ('ctx.db.rows("select * from kits k, sites s")', {FOREIGN}),
        ("ctx.db.rows(_ALL)", set()),
        ('ctx.db.rows(select(KITS).join(SITES).where(KITS.c.code == f"K{number}"))', set()),
        ('print(f"Choose from sites such as {name}")', set()),
    ],
)
def test_what_counts_as_a_fault(code, rules):
    source = f'_ALL = "select * from kits"\ndef action(): {code}'
    assert {rule for _, rule in faults(source, {"sites"})} == rules
