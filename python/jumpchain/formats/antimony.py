"""Antimony (Smith et al., Bioinformatics 25:2452, 2009), which its own library translates to SBML."""

import os
import re
import threading
from dataclasses import dataclass
from itertools import accumulate

from jumpchain.errors import ModelError, require
from jumpchain.formats.source import Source
from jumpchain.model import Model

MAX_OPERATORS = 5_000
MAX_NESTING = 200
_LIBRARY_LOCK = threading.Lock()  # the library keeps its models and its last error in global state
_PROSE = re.compile(r'/\*.*?(?:\*/|\Z)|(?://|#)[^\n]*|"[^"\n]*"', re.DOTALL)
_IMPORT = re.compile(r'(\bimport[ \t]+)"([^"\n]+)"')
_MODULE = re.compile(r"\s*(?:model|module)[\s*]+(\w+)")
_INSTANCE = re.compile(r"\s*(?:\w+\s*:\s*)?(\w+)\s*\(")
_SUBJECT = re.compile(r'\s(?:id|variable|symbol)="(\w+)"')
_PASTED_SIGNS = str.maketrans({"−": "-", "×": "*", "→": "->", "\u00a0": " ", "\u202f": " "})


@dataclass(frozen=True)
class _Translation(Source):
    """SBML that nobody sees, so that a place in it is told as the line of the Antimony that first names its subject."""

    original: str = ""

    def place(self, line: int = 0) -> str:
        subjects = _SUBJECT.findall("\n".join(self.text.split("\n", line)[:line]))
        code = _code(self.original)
        found = re.search(rf"\b{subjects[-1].rpartition('__')[2]}\b", code) if subjects else None
        return super().place(code.count("\n", 0, found.start()) + 1 if found else 0)


def read_antimony(source: Source, molecules_per_unit: float | None) -> Model:
    antimony = require("antimony", "sbml")
    from jumpchain.formats.sbml import read_sbml

    def beside_the_file(statement: re.Match[str]) -> str:  # the library would look in the working folder first
        path = os.path.abspath(os.path.join(os.path.dirname(source.path), statement[2]))
        return f'{statement[1]}"{path}"' if os.path.isfile(path) else statement[0]

    text = _IMPORT.sub(beside_the_file, source.text.translate(_PASTED_SIGNS))
    _check_limits(source, code := _code(text))
    with _LIBRARY_LOCK:
        antimony.clearPreviousLoads()
        try:
            if antimony.loadAntimonyString(text + "\n") < 0:
                raise _syntax_error(source, antimony.getLastError())
            sbml = antimony.getSBMLString(antimony.getMainModuleName())
            if not sbml:
                raise _syntax_error(source, antimony.getLastError())
        except UnicodeError:  # the library quotes half of the character in its message
            found = re.search(r"[^\x00-\x7f]", code)
            problem = f"Antimony takes only ASCII outside comments{f', not {found[0]!r}' if found else ''}"
            raise source.error(problem, code.count("\n", 0, found.start()) + 1 if found else 0) from None
        finally:
            antimony.clearPreviousLoads()
            antimony.freeAll()
    return read_sbml(_Translation(source.path, sbml, source.warnings, source.text), molecules_per_unit)


def _check_limits(source: Source, code: str) -> None:
    """The library's time and memory grow far faster than the length of a formula or the depth of modules."""
    from jumpchain.formats.sbml_document import MAX_SUBMODELS

    instances, module = {"": 0}, ""
    for number, line in enumerate(code.split("\n"), 1):
        for statement in line.split(";"):
            if len(statement) > MAX_NESTING:
                depth = max(accumulate((sign == "(") - (sign == ")") for sign in statement))
                if depth > MAX_NESTING or sum(map(statement.count, "+-*/^")) > MAX_OPERATORS:
                    limits = f"{MAX_OPERATORS:,} operators or {MAX_NESTING} nested brackets"
                    raise source.error(f"a formula passes the limit of {limits}; give its parts names", number)
            if opening := _MODULE.match(statement):
                instances[module := opening[1]] = 0
            elif (use := _INSTANCE.match(statement)) and use[1] in instances:
                instances[module] += 1 + instances[use[1]]
                if instances[module] > MAX_SUBMODELS:
                    raise source.error(f"more submodels than the limit of {MAX_SUBMODELS:,}", number)


def _code(text: str) -> str:
    """Without comments and strings, line for line."""
    return _PROSE.sub(lambda prose: "\n" * prose[0].count("\n"), text)


def _syntax_error(source: Source, message: str) -> ModelError:
    found = re.match(r"Error in model string, line (\d+):", message)
    problem = " ".join(message[found.end() if found else 0 :].split())
    known = source.extension in (".ant", ".antimony")
    lead = "" if known else "this is not SBML or a BioNetGen network, and as Antimony it gives: "
    return source.error(lead + problem, min(int(found[1]), source.line_at(len(source.text.rstrip()))) if found else 0)
