"""Builds an OpenSim model, without muscles, from the JSON of a linkage: in_opensim.py LINKAGE MODEL."""

import json
import math
import sys
from pathlib import Path

import numpy as np
import opensim


def three_axes(freedoms):
    """OpenSim wants three independent ones, even where a joint uses fewer."""
    axes = [np.divide(freedom["axis"], np.linalg.norm(freedom["axis"])) for freedom in freedoms]
    if not axes:
        return np.eye(3)
    return [*axes, *np.linalg.svd(axes)[2][len(axes) :]]


def spatial_transform(freedoms):
    transform = opensim.SpatialTransform()
    for first, slides in ((0, False), (3, True)):
        some = [freedom for freedom in freedoms if freedom["slides"] == slides]
        for number, direction in enumerate(three_axes(some)):
            transform.updTransformAxis(first + number).setAxis(opensim.Vec3(*direction))
        for number, freedom in enumerate(some):
            axis = transform.updTransformAxis(first + number)
            axis.append_coordinates(freedom["coordinate"])
            if freedom["coefficients"] == [1]:
                axis.set_function(opensim.LinearFunction(1, 0))
            else:
                axis.set_function(opensim.PolynomialFunction(opensim.Vector([*freedom["coefficients"][::-1], 0.0])))
    return transform


linkage = json.loads(Path(sys.argv[1]).read_text())
model = opensim.Model()
frames, unturned = {"ground": model.getGround()}, opensim.Vec3(0)
for name, body in linkage["bodies"].items():
    frames[name] = opensim.Body(name, 1, opensim.Vec3(0), opensim.Inertia(1))
    model.addBody(frames[name])
    in_parent, in_body = opensim.Vec3(*body["joint_in_parent"]), opensim.Vec3(*body["joint_in_body"])
    ends = (f"to_{name}", frames[body["parent"]], in_parent, unturned, frames[name], in_body, unturned)
    if body["freedoms"]:
        joint = opensim.CustomJoint(*ends, spatial_transform(body["freedoms"]))
    else:
        joint = opensim.WeldJoint(*ends)
    model.addJoint(joint)
for name, marker in linkage["markers"].items():
    model.addMarker(opensim.Marker(name, frames[marker["body"]], opensim.Vec3(*marker["location"])))
model.finalizeConnections()
for name, (low, high) in linkage["limits"].items():
    if math.isfinite(low):
        coordinate = model.updCoordinateSet().get(name)
        coordinate.set_range(0, low)
        coordinate.set_range(1, high)
        coordinate.set_clamped(True)
model.printToXML(sys.argv[2])
