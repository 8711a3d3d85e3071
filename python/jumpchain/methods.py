"""The choice of a simulation method."""

from typing import NamedTuple, TypeAlias

from jumpchain import _core
from jumpchain.errors import ModelError, unknown_name
from jumpchain.model import Model

MethodLike: TypeAlias = str

NAMES = ("direct", "first-reaction", "next-reaction", "factored", "tau-leap", "single-jump")


class Method(NamedTuple):
    """A method as the core takes it."""

    code: int
    epsilon: float = 0.0
    critical: float = 0.0
    dt: float = 0.0

    @property
    def name(self) -> str:
        return NAMES[self.code]

    @property
    def is_exact(self) -> bool:
        return self.code < NAMES.index("tau-leap")


def resolve_method(method: MethodLike, model: Model) -> Method:
    if method == "auto":
        return Method(_core.choose_method(model._network))
    if method not in NAMES:
        raise ModelError(unknown_name("method", method, ("auto", *NAMES)))
    return Method(NAMES.index(method))
