"""BenchMARL's MAPPO on PumpStation, whose unlike parts are padded to one size.

Run with benchmarl 1.5.2, torchrl 0.11.1 and pettingzoo 1.28.0.
"""

from benchmarl.algorithms import MappoConfig
from benchmarl.environments.pettingzoo.common import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from torchrl.envs import PettingZooWrapper

import maint_envs


class Maintenance(PettingZooClass):
    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        return lambda: PettingZooWrapper(
            maint_envs.parallel_env(self.config["problem"], padded=True),
            use_mask=True,
            return_state=True,
            categorical_actions=True,
            seed=seed,
            device=device,
        )

    def supports_discrete_actions(self):
        return True


config = ExperimentConfig.get_from_yaml()
config.max_n_frames, config.on_policy_n_minibatch_iters = 12_000, 5
config.loggers, config.render, config.evaluation = ["csv"], False, False
task = Maintenance("pumps", {"problem": "Maint/PumpStation-v0", "max_cycles": 1000})
Experiment(task, MappoConfig.get_from_yaml(), MlpConfig.get_from_yaml(), 0, config).run()
