"""`folljax devices`: check and time each GPU against the CPU."""

from typing import TYPE_CHECKING, Annotated

import typer

from .._errors import FAILED
from .._output import Json, say, say_json, say_list, say_table, tell

if TYPE_CHECKING:
    from ...inference._device_trials import Trial

_ONLY_CPU = (
    "JAX sees no GPU, so there was nothing to compare. For one of NVIDIA's, install JAX's CUDA "
    'build: pip install -U "jax[cuda13]", or "jax[cuda12]" to match an older driver.'
)


def devices(
    members: Annotated[
        int, typer.Option("--members", metavar="N", min=1, help="How many models in each batch.")
    ] = 2048,
    json: Json = False,
) -> None:
    """Check that each GPU gives the CPU's answers, and time both."""
    import jax

    from ...inference import _device_trials
    from ...runtime._chunks import cores

    names = list(map(_device_trials.label, _device_trials.devices()))
    tell(f"Running batches of {members:,} on {', '.join(names)}. Each is compiled first.")
    trials = list(_device_trials.trials(members))
    ok = all(trial.ok for trial in trials)
    if json:
        setting = {"jax": jax.__version__, "cores": cores(), "devices": names, "members": members}
        say_json(setting | {"ok": ok, "trials": [trial._asdict() for trial in trials]})
    else:
        say(f"jax {jax.__version__}, with {cores()} CPU cores:")
        header = ("work", "device", "compile (s)", "run (s)", "speed", "difference", "")
        say_table([header, *map(_row, trials)], "<<>>>><")
        say_list("Errors", (f"{t.work} on {t.device}: {t.error}" for t in trials if t.error))
        say()
        if not ok:
            say("Do not rely on a device for work that failed on it.")
        elif len(names) == 1:
            say(_ONLY_CPU)
        else:
            say("Every device gives the CPU's answers. A speed above 1 is faster than the CPU.")
    if not ok:
        raise typer.Exit(FAILED)


def _row(trial: "Trial") -> list[str]:
    numbers = (trial.compiling, trial.running, trial.speed, trial.difference)
    cells = ("" if number is None else f"{number:.3g}" for number in numbers)
    return [trial.work, trial.device, *cells, "ok" if trial.ok else "FAILED"]
