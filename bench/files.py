"""How fast model files load, and whether a model from SBML runs as fast as the same model from a .net file.

python bench/files.py [network] [growth] [sbml] [vilar]
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import libsbml
import numpy as np

import jumpchain as jc
from timing import best_time, duration, hardware, markdown_table, parse_rows
from workloads import DATA

Rows = Iterator[tuple[str, str, str]]

_IN_A_FRESH_PROCESS = """
import re, sys, time
import jumpchain as jc
start = time.perf_counter()
jc.load(sys.argv[1]).rates()
print(time.perf_counter() - start, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def _cold_load(path: Path) -> tuple[float, float]:
    """Seconds to load and compile, and the peak memory of the whole process in MB."""
    seconds, kibibytes = subprocess.check_output([sys.executable, "-c", _IN_A_FRESH_PROCESS, path]).split()
    return float(seconds), int(kibibytes) * 1024 / 1e6


def network(_: Path) -> Rows:
    seconds, megabytes = _cold_load(DATA / "networks" / "fceri_gamma2.net")
    yield "fceri_gamma2.net, load and compile", f"{duration(seconds)}, {megabytes:.0f} MB", "2 s, 300 MB"


def growth(folder: Path) -> Rows:
    for size in (10**4, 10**5, 10**6):
        sites = size // 10
        species = "\n".join(f"{site} X(s~{site}) 10" for site in range(1, sites + 1))
        ends = np.random.default_rng(1).integers(1, sites + 1, (size, 3)).tolist()
        reactions = "\n".join(f"{index} {a},{b} {c} k" for index, (a, b, c) in enumerate(ends, 1))
        blocks = {"parameters": "1 k 1", "species": species, "reactions": reactions}
        path = folder / "generated.net"
        path.write_text("".join(f"begin {name}\n{body}\nend {name}\n" for name, body in blocks.items()))
        seconds, megabytes = _cold_load(path)
        yield f".net of {size:,} reactions", f"{duration(seconds / size)} a reaction, {megabytes:.0f} MB", "linear"


def _in_concentrations(model: jc.Model, path: Path) -> None:
    """Write a mass-action model as modelling tools do: concentrations, function definitions, local parameters."""
    document = libsbml.SBMLDocument(2, 4)
    sbml = document.createModel()
    definition = sbml.createUnitDefinition()
    definition.setId("substance")
    definition.createUnit().setKind(libsbml.UNIT_KIND_ITEM)
    cell = sbml.createCompartment()
    cell.setId("cell")
    cell.setSize(2)
    for order, body in enumerate(("lambda(k, a, k*a)", "lambda(k, a, b, k*a*b)"), 1):
        function = sbml.createFunctionDefinition()
        function.setId(f"order{order}")
        function.setMath(libsbml.parseL3Formula(body))
    ids = {name: f"s{index}" for index, name in enumerate(model.species)}
    for name, count in model.initial.items():
        species = sbml.createSpecies()
        species.setId(ids[name])
        species.setCompartment("cell")
        species.setInitialConcentration(count / 2)
    constants = model.rates(dict.fromkeys(model.species, 1))
    for index, (reaction, constant) in enumerate(zip(model.reactions, constants, strict=True)):
        element = sbml.createReaction()
        element.setId(f"j{index}")
        for create, side in ((element.createReactant, reaction.reactants), (element.createProduct, reaction.products)):
            for name, count in side:
                reference = create()
                reference.setSpecies(ids[name])
                reference.setStoichiometry(count)
        reactants = [ids[name] for name, _ in reaction.reactants]
        law = element.createKineticLaw()
        law.setMath(libsbml.parseL3Formula(f"cell*order{len(reactants)}(k, {', '.join(reactants)})"))
        parameter = law.createParameter()
        parameter.setId("k")
        parameter.setValue(float(constant) * 2 ** (len(reactants) - 1))
    libsbml.writeSBMLToFile(document, str(path))


def sbml(folder: Path) -> Rows:
    sites, path = 2000, folder / "large.xml"
    equations = (f"X{i % sites} + X{(i + 1 + i // sites) % sites} -> X{7 * i % sites}" for i in range(10_000))
    model = jc.Model({f"X{site}": 10 for site in range(sites)}, [jc.Reaction(text, rate=1) for text in equations])
    _in_concentrations(model, path)
    theirs, _ = best_time(lambda: libsbml.readSBMLFromFile(str(path)).getNumErrors())
    ours, _ = best_time(lambda: jc.load(path), budget=8)
    yield "SBML of 10,000 reactions", f"{duration(ours)}, {ours / theirs:.2f}× libSBML's reading", "5×"


def vilar(folder: Path) -> Rows:
    from_net = jc.load(DATA / "networks" / "vilar.net")
    _in_concentrations(from_net, folder / "vilar.xml")

    def seconds(model: jc.Model) -> float:
        return best_time(lambda: jc.simulate(model, np.linspace(0, 200, 201), runs=256, seed=1, threads=1), budget=8)[0]

    ratio = seconds(jc.load(folder / "vilar.xml")) / seconds(from_net)
    yield "Vilar from SBML, 256 runs", f"{ratio:.2f}× the time from vilar.net", "1.1×"


def main() -> None:
    measures = {measure.__name__: measure for measure in (network, growth, sbml, vilar)}
    options = parse_rows(argparse.ArgumentParser(description=__doc__), measures)
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for name in options.rows for row in measures[name](Path(folder))]
    print(hardware(), markdown_table(["Workload", "Measured", "Limit"], rows), sep="\n\n")


if __name__ == "__main__":
    main()
