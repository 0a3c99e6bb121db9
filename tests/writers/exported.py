"""Results without their pages, and exported R scripts run against stand-ins."""

import json
import shutil
import subprocess
from pathlib import Path

from geodetect.store.csv_files import write_csv
from geodetect.store.provenance import write_run_json
from geodetect.writers.layers import result_layers, write_geopackage
from geodetect.writers.tables import result_tables
from tests.conftest import need, small_runs, without_estimate


def unfitted(field):
    """The analysis, without the time that an estimate takes."""
    with small_runs(), without_estimate():
        return field.analyse()


def results_of(field):
    analysis, folder = unfitted(field), field.folder / "results"
    folder.mkdir()
    for name, table in (tables := result_tables(analysis)).items():
        if len(table.columns):
            write_csv(table, folder / f"{name}.csv")
    write_geopackage(
        result_layers(analysis, tables), analysis.survey.observers, folder / "survey.gpkg"
    )
    write_run_json(analysis, folder)
    return folder


def in_r(exported, **expressions):
    """The value of each expression after the script has run, as a list of strings."""
    need(shutil.which("Rscript"), "R")
    stand_ins, script = Path(__file__).with_name("stand_ins.R"), exported.files[0]
    code = [
        "options(warn = 2)",
        f"source({json.dumps(str(stand_ins))})",
        f"invisible(capture.output(source({json.dumps(str(script))}, chdir = TRUE)))",
        *(
            f'writeLines(paste(as.character({expression}), collapse = "|"), useBytes = TRUE)'
            for expression in expressions.values()
        ),
    ]
    command = ["Rscript", "--vanilla", "--default-packages=stats,utils", "-"]
    done = subprocess.run(command, input="\n".join(code), capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    return {name: line.split("|") for name, line in zip(expressions, lines, strict=True)}
