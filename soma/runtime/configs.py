"""Composes a Hydra config from `conf/` and the command line. Needs the `synth` or `train` extra."""

import sys
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import TypeVar, cast

from soma.errors import InputError

_Config = TypeVar("_Config")


def compose_config(name: str, schema: type[_Config], overrides: Sequence[str]) -> _Config:
    """`conf/{name}.yaml` checked against `schema`. Unlike `hydra.main`, this leaves no folder of logs behind."""
    from hydra import compose, initialize_config_module
    from hydra.core.config_store import ConfigStore
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    ConfigStore.instance().store(f"{name}_schema", schema)
    flags = {"-h", "--help"}
    # Hydra's grammar would refuse a path with a space, a comma or a non-Latin letter.
    arguments = [_quoted(one) for one in overrides if one not in flags]
    try:
        with initialize_config_module("conf", version_base="1.3"):
            config = compose(name, arguments)
        if flags & set(overrides):
            print(f"Set any value as key=value. ??? must be set.\n\n{OmegaConf.to_yaml(config)}")
            sys.exit(0)
        if missing := sorted(OmegaConf.missing_keys(config)):
            raise InputError(f"missing {', '.join(f'{key}=...' for key in missing)} (see --help)")
        return cast(_Config, OmegaConf.to_object(config))
    except (HydraException, OmegaConfBaseException) as error:
        lines = [
            *str(error).partition("Config search path")[0].split(),
            *str(error.__cause__ or "").partition("\n")[0].split(),
        ]
        raise InputError(" ".join(lines)) from error


def check_least(config: object, least: dict[str, float]) -> None:
    """Refuse values below their least sensible one. Keys are dotted paths."""
    for key, bound in least.items():
        if (value := attrgetter(key)(config)) is not None and value < bound:
            raise InputError(f"{key} is {value}, and must be at least {bound}")


def check_choices(config: object, choices: Mapping[str, Sequence[str]]) -> None:
    for key, allowed in choices.items():
        if (value := attrgetter(key)(config)) not in allowed:
            raise InputError(f"{key} is {value}, and must be one of {', '.join(allowed)}")


def _quoted(override: str) -> str:
    key, _, value = override.partition("=")
    if (
        key.rpartition(".")[2] in ("out", "assets", "root", "motion", "clip", "start")
        and value[:1] not in ("'", '"', "")
        and value != "null"
    ):
        return "{}='{}'".format(key, value.replace("'", "\\'"))
    return override
