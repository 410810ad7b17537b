"""`odtr simulate`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from odtr_core.cli import shared_flags as shared
from odtr_core.cli.messages import printable, tell
from odtr_core.cli.stopping import kept
from odtr_core.errors import ODTRError


def simulate(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SCENARIOS",
            help="Names, paper (its three), or a Python file of your own. Give none to list them.",
        ),
    ] = None,
    n: Annotated[str, typer.Option("--n", metavar="SIZES", help="Sample sizes.")] = "300,1000",
    configurations: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="Presets, config files, paper-ml/blip/mse, or paper (all 20). Default: default.",
        ),
    ] = None,
    repetitions: Annotated[int, typer.Option(metavar="N", help="Samples of each size.")] = 100,
    fresh: Annotated[
        int, typer.Option(metavar="ROWS", help="Also measure each rule on fresh covariates.")
    ] = 0,
    evaluate: Annotated[
        bool, typer.Option("--evaluate", help="Also report interval coverage and power.")
    ] = False,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to write, and where a run resumes from.")
    ] = Path("odtr-simulation"),
    seed: Annotated[int, typer.Option(metavar="N", help="The seed.")] = 0,
    n_jobs: shared.Jobs = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run the repetitions on this Dask scheduler."),
    ] = None,
    allow_package: shared.AllowPackage = None,
    progress: Annotated[
        bool, typer.Option("--progress/--no-progress", help="The progress bar.")
    ] = True,
) -> None:
    """Compare configurations, or plan a trial, on data with a known truth."""
    from odtr_core.cli.simulation_files import CHECKPOINT, check_folder, write_folder
    from odtr_core.estimators.config.flags import parse_setting, split_list
    from odtr_core.simulation.simulate import simulate as run
    from odtr_core.workers.connection import connect

    if not scenarios:
        _list_scenarios()
        return
    shared.allow_packages(allow_package)
    folder = out.expanduser()
    check_folder(folder)
    kept(f'Any finished repetitions are in "{folder / CHECKPOINT}". The same command resumes.')
    with nullcontext() if scheduler is None else connect(scheduler):
        result = run(
            [
                each
                for text in scenarios
                for name in split_list(text)
                for each in _scenarios_in(name)
            ],
            n=parse_setting(n),
            configurations=[
                name for text in configurations or ["default"] for name in split_list(text)
            ],
            repetitions=repetitions,
            fresh=fresh,
            evaluate=evaluate,
            checkpoint=folder / CHECKPOINT,
            random_state=seed,
            n_jobs=-1 if n_jobs is None else n_jobs,
            progress=progress,
        )
    files = write_folder(folder, result, fresh > 0, lambda: kept("The results were written."))
    print(printable(result.summary()))
    tell(f"\nWrote {', '.join(files)} to {folder}.")


def _list_scenarios() -> None:
    from odtr_core.simulation.catalogue import BUILT_IN

    width = max(map(len, BUILT_IN))
    for name, scenario in BUILT_IN.items():
        print(f"{name:{width}}  {scenario.description}")


def _scenarios_in(name: str) -> list[Any]:
    """A built-in scenario's name as it is, or every `Scenario` that a Python file defines."""
    import runpy

    from odtr_core.simulation.scenario import Scenario

    if not name.endswith(".py"):
        return [name]
    try:
        defined = runpy.run_path(str(Path(name).expanduser()))
    except Exception as error:  # The user's own code may fail in any way.
        raise ODTRError(f'"{name}" could not be run: {type(error).__name__}: {error}') from error
    if not (found := [each for each in defined.values() if isinstance(each, Scenario)]):
        raise ODTRError(f'"{name}" defines no scenario. Add one, as in trial = Scenario(...).')
    return found
