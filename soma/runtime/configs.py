"""Composes a Hydra config from `conf/` and the command line. Needs the `synth` or `train` extra."""

import sys
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import TypeVar, cast

from soma.errors import InputError

_Config = TypeVar("_Config")
_HELP_FLAGS = {"-h", "--help"}
_PATH_KEYS = ("out", "assets", "root", "motion", "clip", "start")


def compose_config(name: str, schema: type[_Config], overrides: Sequence[str]) -> _Config:
    """`conf/{name}.yaml` checked against `schema`. Unlike `hydra.main`, this leaves no folder of logs behind."""
    from hydra import compose, initialize_config_module
    from hydra.core.config_store import ConfigStore
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    ConfigStore.instance().store(f"{name}_schema", schema)
    arguments = [_quoted(one) for one in overrides if one not in _HELP_FLAGS]
    try:
        with initialize_config_module("conf", version_base="1.3"):
            config = compose(name, arguments)
        if _HELP_FLAGS & set(overrides):
            print(f"Set any value as key=value. ??? must be set.\n\n{OmegaConf.to_yaml(config)}")
            sys.exit(0)
        if missing := sorted(OmegaConf.missing_keys(config)):
            raise InputError(f"missing {', '.join(f'{key}=...' for key in missing)} (see --help)")
        return cast(_Config, OmegaConf.to_object(config))
    except (HydraException, OmegaConfBaseException) as error:
        message, _, _ = str(error).partition("Config search path")
        cause, _, _ = str(error.__cause__ or "").partition("\n")
        raise InputError(" ".join([*message.split(), *cause.split()])) from error


def check_least(config: object, least: dict[str, float]) -> None:
    """Refuse values below their least sensible one. Keys are dotted paths."""
    for key, bound in least.items():
        value = attrgetter(key)(config)
        if value is not None and value < bound:
            raise InputError(f"{key} is {value}, and must be at least {bound}")


def check_choices(config: object, choices: Mapping[str, Sequence[str]]) -> None:
    for key, allowed in choices.items():
        value = attrgetter(key)(config)
        if value not in allowed:
            raise InputError(f"{key} is {value}, and must be one of {', '.join(allowed)}")


def _quoted(override: str) -> str:
    """With a path in quotes. Hydra's grammar would refuse one with a space, a comma or a non-Latin letter."""
    key, _, value = override.partition("=")
    is_path = key.split(".")[-1] in _PATH_KEYS and value not in ("", "null")
    if not is_path or value.startswith(("'", '"')):
        return override
    escaped = value.replace("'", "\\'")
    return f"{key}='{escaped}'"
