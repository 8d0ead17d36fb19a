# For the highest throughput on a crowded floor. Pass it to the launch file as params_file, or copy
# these lines into your own. It suits every floor, and both gated and timed execution.
#
# Paths are then settled only for a rolling window. Beyond `released`, a path is an estimate that
# may cross others, so timed controllers must obey `released` too.
/**:
  ros__parameters:
    window: 32
    improvement_work: 210000
    commit_horizon: 0.0
    batch_window: 0.0
