"""The kinematics of OpenSim's full-body model (Rajagopal et al., 2016), in metres and radians.

The tables give the right side, and the left is its mirror image. The model locks the subtalar joints, the toes and the
wrists, and its kneecaps carry no marker, so none of those moves here.
"""

import math
from dataclasses import replace

from fit.biomechanics.linkage import GROUND, Body, Freedom, Linkage, Marker, Vector

_X, _Y, _Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_ORIGIN = (0.0, 0.0, 0.0)


def _ball(about_z: str, about_x: str, about_y: str) -> tuple[Freedom, ...]:
    return Freedom(about_z, _Z), Freedom(about_x, _X), Freedom(about_y, _Y)


_PELVIS_SLIDES = tuple(
    Freedom(f"pelvis_t{name}", axis, slides=True) for name, axis in (("x", _X), ("y", _Y), ("z", _Z))
)
# As it bends, the knee also slides, leans and twists (Walker et al., 1988). The polynomials follow the model's splines.
_KNEE_ACROSS, _KNEE_UP, _KNEE_FORWARD = (0.0, -0.0707, -0.9975), (-0.1243, 0.9898, -0.0702), (0.9922, 0.124, -0.0088)
_KNEE = (
    Freedom("knee_angle", _KNEE_UP, (0.0032, -0.00243, 0.0006), slides=True),
    Freedom("knee_angle", _KNEE_FORWARD, (0.0059, -0.00127), slides=True),
    Freedom("knee_angle", _KNEE_ACROSS),
    Freedom("knee_angle", _KNEE_FORWARD, (0.0791, -0.03285, -0.02522, 0.01083)),
    Freedom("knee_angle", _KNEE_UP, (0.3695, -0.1695, 0.02517)),
)

_MIDDLE_BODIES = {
    "pelvis": Body(GROUND, _ORIGIN, _PELVIS_SLIDES + _ball("pelvis_tilt", "pelvis_list", "pelvis_rotation")),
    "torso": Body("pelvis", (-0.1007, 0.0815, 0.0), _ball("lumbar_extension", "lumbar_bending", "lumbar_rotation")),
}
_RIGHT_BODIES = {
    "femur": Body("pelvis", (-0.05628, -0.07849, 0.07726), _ball("hip_flexion", "hip_adduction", "hip_rotation")),
    "tibia": Body("femur", (-0.00809, -0.408, -0.00275), _KNEE, joint_in_body=(-0.00809, -0.00354, -0.00149)),
    "talus": Body("tibia", (-0.01, -0.4, 0.0), (Freedom("ankle_angle", (-0.105, -0.174, 0.9791)),)),
    "calcn": Body("talus", (-0.04877, -0.04195, 0.00792)),
    "humerus": Body("torso", (0.00316, 0.3715, 0.17), _ball("arm_flex", "arm_add", "arm_rot")),
    "ulna": Body("humerus", (0.01314, -0.2863, -0.0096), (Freedom("elbow_flex", (0.226, 0.0223, 0.9739)),)),
    "radius": Body("ulna", (-0.00673, -0.01301, 0.02608), (Freedom("pro_sup", (0.0564, 0.9984, 0.002)),)),
}

# The model holds its pelvis to these too, but a person may turn and travel further, so the linkage does not.
PELVIS_LIMITS = {"pelvis_rotation": math.pi / 2, "pelvis_tx": 5.0, "pelvis_tz": 3.0}
_PELVIS_COORDINATES = ("pelvis_tilt", "pelvis_list", "pelvis_rotation", "pelvis_tx", "pelvis_ty", "pelvis_tz")
_MIDDLE_LIMITS_DEGREES = {
    **dict.fromkeys(_PELVIS_COORDINATES, (-math.inf, math.inf)),
    **dict.fromkeys(("lumbar_extension", "lumbar_bending", "lumbar_rotation"), (-90, 90)),
}
_RIGHT_LIMITS_DEGREES = {
    "hip_flexion": (-30, 120),
    "hip_adduction": (-50, 30),
    "hip_rotation": (-40, 40),
    "knee_angle": (0, 120),
    "ankle_angle": (-40, 30),
    "arm_flex": (-90, 90),
    "arm_add": (-120, 90),
    "arm_rot": (-90, 90),
    "elbow_flex": (0, 150),
    "pro_sup": (0, 90),
}

# Those of the model's markers that motion.trc has.
_MIDDLE_MARKERS = {"C7": Marker("torso", (-0.085, 0.435, 0.00165)), "CLAV": Marker("torso", (0.04, 0.38, 0.017))}
_RIGHT_MARKERS = {
    "ASI": Marker("pelvis", (0.00953, 0.01808, 0.1285)),
    "PSI": Marker("pelvis", (-0.155, 0.035, 0.045)),
    "HJC": Marker("femur", _ORIGIN),
    "LFC": Marker("femur", (0.0, -0.404, 0.05)),
    "MFC": Marker("femur", (0.0, -0.404, -0.05)),
    "KJC": Marker("tibia", (0.00173, -0.00239, -0.00845)),
    "LMAL": Marker("tibia", (-0.005, -0.3888, 0.053)),
    "MMAL": Marker("tibia", (0.006, -0.3888, -0.038)),
    "AJC": Marker("talus", _ORIGIN),
    "CAL": Marker("calcn", (-0.025, 0.02, -0.005)),
    "TOE": Marker("calcn", (0.205, 0.02973, -0.03)),
    "MT5": Marker("calcn", (0.145, 0.02491, 0.059)),
    "ACR": Marker("torso", (-0.003, 0.425, 0.13)),
    "SJC": Marker("humerus", _ORIGIN),
    "LEL": Marker("humerus", (0.015, -0.28, 0.04)),
    "MEL": Marker("humerus", (0.00225, -0.286, -0.046)),
    "EJC": Marker("ulna", _ORIGIN),
    "FAradius": Marker("radius", (0.0005, -0.225, 0.05)),
    "FAulna": Marker("radius", (-0.022, -0.225, -0.022)),
}


def _body_name(name: str, side: str) -> str:
    return f"{name}_{side}" if name in _RIGHT_BODIES else name


def _point(right: Vector, side: str) -> Vector:
    x, y, z = right
    return (x, y, -z) if side == "l" else right


def _freedom(right: Freedom, side: str) -> Freedom:
    """A mirror also reverses the sense of a rotation."""
    x, y, z = _point(right.axis, side)
    axis = (-x, -y, -z) if side == "l" and not right.slides else (x, y, z)
    return replace(right, coordinate=f"{right.coordinate}_{side}", axis=axis)


def generic_model() -> Linkage:
    """Before any scaling: a man of 1.70 m."""
    bodies, markers, limits = dict(_MIDDLE_BODIES), dict(_MIDDLE_MARKERS), dict(_MIDDLE_LIMITS_DEGREES)
    for side in "rl":
        for name, body in _RIGHT_BODIES.items():
            bodies[f"{name}_{side}"] = Body(
                _body_name(body.parent, side),
                _point(body.joint_in_parent, side),
                tuple(_freedom(freedom, side) for freedom in body.freedoms),
                _point(body.joint_in_body, side),
            )
        for name, marker in _RIGHT_MARKERS.items():
            markers[side.upper() + name] = Marker(_body_name(marker.body, side), _point(marker.location, side))
        limits |= {f"{name}_{side}": degrees for name, degrees in _RIGHT_LIMITS_DEGREES.items()}
    radians = {name: (math.radians(low), math.radians(high)) for name, (low, high) in limits.items()}
    return Linkage(bodies, markers, radians)
