"""The poses that body renders would have, without the pictures, which take a hundred times as long."""

from pathlib import Path

import numpy as np
import roma
import torch
from tqdm import trange

from soma.formats.poses import POSES_FILE, write_poses
from soma.mocap.library import library_skeleton, load_motion
from synth.config import RenderConfig
from synth.sample.poses import PoseSampler


def draw_poses(config: RenderConfig) -> None:
    motion = load_motion(config.asset_folder).split(config.split)
    sampler = PoseSampler(motion, config.dataset.feat_share, config.dataset.everyday_share, config.dataset.stunt_share)
    rest_joints = library_skeleton()
    poses = []
    for index in trange(config.count, desc="Drawing poses", unit="pose", disable=None):
        pose, _ = sampler.sample(np.random.default_rng([config.seed, index]), rest_joints)
        poses.append(pose)
    Path(config.out).mkdir(parents=True, exist_ok=True)
    write_poses(Path(config.out, POSES_FILE), roma.rotmat_to_rotvec(torch.stack(poses)).numpy())
