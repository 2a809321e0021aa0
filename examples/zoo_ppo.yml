# The best of a small search on Abilene's tuning seeds; docs/examples.md has its scores.
default:
  policy: MlpPolicy
  n_timesteps: 100000
  n_envs: 8
  env_wrapper: amtm_gym.ScaleObservation
  vec_env_wrapper: zoo_seeds.TrainingSeeds
  normalize:
    norm_obs: false
    norm_reward: true
  n_steps: 128
  batch_size: 256
  n_epochs: 4
  gamma: 0.5
  gae_lambda: 0.8
  learning_rate: lin_1e-3
  policy_kwargs:
    log_std_init: -2
    net_arch: [64, 64]
