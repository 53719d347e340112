"""Lets Cycles use a GPU where there is one."""

from typing import Any

_BACKENDS = ("OPTIX", "CUDA", "HIP", "METAL", "ONEAPI")


def enable_gpus(preferences: Any) -> bool:
    """Switch on the GPUs of the first backend that has any, in the preferences of the Cycles add-on."""
    for backend in _BACKENDS:
        try:
            preferences.compute_device_type = backend
        except TypeError:  # This platform's Blender was built without it.
            continue
        devices = preferences.get_devices_for_type(backend)
        if any(device.type == backend for device in devices):
            for device in devices:
                device.use = device.type == backend
            return True
    preferences.compute_device_type = "NONE"
    return False
