"""All that the design loop remembers, and its checkpoint on disk."""

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

import numpy as np

from dolfinx_beztet.errors import InputError
from dolfinx_beztet.files import write_atomically
from dolfinx_beztet.optimization.records import Iteration, Limit

CHECKPOINT_FORMAT = 1


@dataclass
class Progress:
    """Holds no mesh and no field, so it is small, and the same on any number of ranks."""

    initial: dict[str, float]
    limits: list[Limit]
    scales: np.ndarray  # of the objective and of each limit
    variables: np.ndarray
    anchors: np.ndarray  # see Model
    best_variables: np.ndarray
    best: int = 0
    history: list[Iteration] = field(default_factory=list)
    small_changes: int = 0  # in a row
    fruitless: int = 0  # small changes in a row that also left the residual where it was
    residual_to_beat: float = np.inf
    anchor_distortion: float = 1.0
    obstacle: str = ""  # why the latest step had to be shortened
    is_stuck: bool = False
    warnings: list[str] = field(default_factory=list)
    mma: dict[str, np.ndarray] = field(default_factory=dict)

    def warn(self, *warnings: str) -> None:
        self.warnings = list(dict.fromkeys([*self.warnings, *warnings]))

    def save(self, path: Path, fingerprint: str) -> None:
        content = {"format": CHECKPOINT_FORMAT, "fingerprint": fingerprint, **vars(self)}
        # Nested lists cannot tell the shape of an array with no rows.
        content["mma"] = {name: {"shape": array.shape, "values": array.ravel()} for name, array in self.mma.items()}
        write_atomically(path, json.dumps(content, default=_plain))

    @classmethod
    def load(cls, path: Path, fingerprint: str) -> "Progress":
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            if content["format"] > CHECKPOINT_FORMAT:
                raise InputError(f"{path} was written by a newer version of dolfinx_beztet. Upgrade to resume it.")
            if content["fingerprint"] != fingerprint:
                raise InputError(
                    f"The case or the part has changed since {path} was written, so that run cannot continue. "
                    "Undo the change, or start a new run in another folder."
                )
            progress = cls(**{item.name: content[item.name] for item in fields(cls)})
            progress.limits = [Limit(**limit) for limit in content["limits"]]
            progress.history = [Iteration(**record) for record in content["history"]]
            progress.mma = {name: np.reshape(item["values"], item["shape"]) for name, item in content["mma"].items()}
            for name in ("scales", "variables", "anchors", "best_variables"):
                setattr(progress, name, np.array(content[name], dtype=float))
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Restore it, or start the run again.") from error
        return progress


def _plain(value: np.ndarray | np.generic | Limit | Iteration) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else asdict(value)
