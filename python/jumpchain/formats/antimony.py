"""Antimony (Smith et al., Bioinformatics 25:2452, 2009), which its own library translates to SBML."""

import os
import re
import threading
from dataclasses import dataclass

from jumpchain.errors import ModelError, require
from jumpchain.formats.source import Source
from jumpchain.model import Model

_LIBRARY_LOCK = threading.Lock()  # the library keeps its models and its last error in global state
_PROSE = re.compile(r'/\*.*?(?:\*/|\Z)|(?://|#)[^\n]*|"[^"\n]*"', re.DOTALL)
_SUBJECT = re.compile(r'\s(?:id|variable|symbol)="(\w+)"')
_PASTED_SIGNS = str.maketrans({"−": "-", "×": "*", "→": "->", "\u00a0": " ", "\u202f": " "})


@dataclass(frozen=True)
class _Translation(Source):
    """SBML that nobody sees, so that a place in it is told as the line of the Antimony that first names its subject."""

    original: str = ""

    def place(self, line: int = 0) -> str:
        subjects = _SUBJECT.findall("\n".join(self.text.split("\n", line)[:line]))
        code = _code(self.original)
        found = re.search(rf"\b{subjects[-1]}\b", code) if subjects else None
        return super().place(code.count("\n", 0, found.start()) + 1 if found else 0)


def read_antimony(source: Source, molecules_per_unit: float | None) -> Model:
    antimony = require("antimony", "sbml")
    from jumpchain.formats.sbml import read_sbml

    with _LIBRARY_LOCK:
        antimony.clearPreviousLoads()
        antimony.addDirectory(os.path.dirname(os.path.abspath(source.path)))
        try:
            if antimony.loadAntimonyString(source.text.translate(_PASTED_SIGNS) + "\n") < 0:
                raise _syntax_error(source, antimony.getLastError())
            sbml = antimony.getSBMLString(antimony.getMainModuleName())
            if not sbml:
                raise _syntax_error(source, antimony.getLastError())
        except UnicodeError:  # the library quotes half of the character in its message
            code = _code(source.text.translate(_PASTED_SIGNS))
            found = re.search(r"[^\x00-\x7f]", code)
            problem = f"Antimony takes only ASCII outside comments{f', not {found[0]!r}' if found else ''}"
            raise source.error(problem, code.count("\n", 0, found.start()) + 1 if found else 0) from None
        finally:
            antimony.clearDirectories()
            antimony.clearPreviousLoads()
            antimony.freeAll()
    return read_sbml(_Translation(source.path, sbml, source.warnings, source.text), molecules_per_unit)


def _code(text: str) -> str:
    """Without comments and strings, line for line."""
    return _PROSE.sub(lambda prose: "\n" * prose[0].count("\n"), text)


def _syntax_error(source: Source, message: str) -> ModelError:
    found = re.match(r"Error in model string, line (\d+):", message)
    problem = " ".join(message[found.end() if found else 0 :].split())
    known = source.extension in (".ant", ".antimony")
    lead = "" if known else "this is not SBML or a BioNetGen network, and as Antimony it gives: "
    return source.error(lead + problem, min(int(found[1]), source.line_at(len(source.text.rstrip()))) if found else 0)
