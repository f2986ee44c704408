"""The values through which a family describes itself to what is above it."""

from typing import Any, NamedTuple

from fifagp_explore._types import Floats
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.kernels.sums import Covariance
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sparse.places import Places, Sparsity


class Traits(NamedTuple):
    """What there is to show and to say of a model.

    Attributes:
        preparing, about_preparing: What happens before the chains start: in a few words, and in a sentence.
        part: What one of its parts is called, if it has several.
        about_parameters: A sentence on any whose name does not explain it.
        far_warning: What goes wrong far from the data, if its results mark such points.
        needs_warmup: False if the chains start in the posterior.
        returns_to_prior: Whether f knows nothing of the data a few length-scales from them.
        noise: Its kind, as the setting names it.
        takes_any_noise: Whether that setting alone can change it.
        takes_terms: Whether the setting `terms` applies.
        solver: The matrix that it uses.
        open_formula: If it can use either, the formula that leaves that to the setting.
        file_format: The least that can hold it.
        approximation: The name of what gives the draws in place of a Markov chain, if anything does.
    """

    preparing: str
    about_preparing: str
    part: str = ""
    about_parameters: str = ""
    far_warning: str = ""
    needs_warmup: bool = True
    returns_to_prior: bool = False
    noise: str = "normal"
    takes_any_noise: bool = False
    takes_terms: bool = True
    solver: str = "hodlr"
    open_formula: str = ""
    file_format: int = 1
    approximation: str = ""


class Finding(NamedTuple):
    """`changes` are settings for a new run, or {"extend": draws} to go on with this one.

    Or they are {"data": other data}, to be fitted instead. `action` names them.
    """

    text: str
    action: str = ""
    changes: dict[str, Any] | None = None


class Parameter(NamedTuple):
    """Draws in the data's units, as (chain, iteration), or with a third `axis` that has these `labels`."""

    values: Floats
    axis: str = ""
    labels: Any = ()
    in_response_units: bool = True


class EffectSize(NamedTuple):
    """A slope, a level, a step or an event, in the response's units or on the latent scale."""

    name: str
    kind: str
    at: Any
    mean: float
    sd: float
    lower: float
    upper: float


class MatrixInUse(NamedTuple):
    """The matrix that is really factorised for one slot. `sites` is its size before any condensing.

    With the `kernel` and its `points` before condensing, a screen can show more than one dense block.
    A HODLR matrix has a `layout`, and a sparse factor has a `sparsity` in its place.
    """

    layout: Layout | None
    length_scale: float
    nugget: float
    sites: int
    kernel: Covariance | None = None
    points: Floats | None = None
    sparsity: Sparsity | None = None


class WholeCovariance(NamedTuple):
    """f's one covariance, at typical hyperparameters.

    Attributes:
        seconds: Roughly what a likelihood takes.
        places: Their order and neighbours, if the matrix is sparse.
    """

    model: JointModel
    theta: Floats
    seconds: float
    places: Places | None = None
