rosbag2_bagfile_information:
  version: 8
  storage_identifier: mcap
  starting_time:
    nanoseconds_since_epoch: 1798056575691973873
  duration:
    nanoseconds: 6500980315
  message_count: 322
  topics_with_message_count:
  - topic_metadata:
      name: /fleet/mapf_planner/events
      type: mapf_planner/msg/FleetEvent
      serialization_format: cdr
      offered_qos_profiles: ''
      type_description_hash: RIHS01_259a7674336678664817a0b1d416d84c9108aa8e5fd0f47c81afe2ebdf3244c5
    message_count: 70
  - topic_metadata:
      name: /fleet/map
      type: nav_msgs/msg/OccupancyGrid
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      type_description_hash: RIHS01_8d348150c12913a31ee0ec170fbf25089e4745d17035792a1ba94d6f0bc0cfc7
    message_count: 1
  - topic_metadata:
      name: /fleet/robot_states
      type: mapf_planner/msg/RobotState
      serialization_format: cdr
      offered_qos_profiles: ''
      type_description_hash: RIHS01_014e5da1f099a1e1f6a94fced255e6776ee824d0aa73422e82f7c6aa8552da9f
    message_count: 112
  - topic_metadata:
      name: /fleet/request_status
      type: mapf_planner/msg/RequestStatus
      serialization_format: cdr
      offered_qos_profiles: ''
      type_description_hash: RIHS01_367b0aa6df6b4e468aa5a41a2c9e5e843e2c6b188379ccdea8e38bdbe3f1f560
    message_count: 24
  - topic_metadata:
      name: /fleet/shuttle_1/timed_path
      type: mapf_planner/msg/TimedPath
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      type_description_hash: RIHS01_cde62871e5a5c48dccf94f1cb7c98100911d647a88e22fefdd4a77cfd51b8af1
    message_count: 32
  - topic_metadata:
      name: /fleet/shuttle_2/timed_path
      type: mapf_planner/msg/TimedPath
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      type_description_hash: RIHS01_cde62871e5a5c48dccf94f1cb7c98100911d647a88e22fefdd4a77cfd51b8af1
    message_count: 37
  - topic_metadata:
      name: /fleet/shuttle_3/timed_path
      type: mapf_planner/msg/TimedPath
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      type_description_hash: RIHS01_cde62871e5a5c48dccf94f1cb7c98100911d647a88e22fefdd4a77cfd51b8af1
    message_count: 26
  - topic_metadata:
      name: /fleet/shuttle_4/timed_path
      type: mapf_planner/msg/TimedPath
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      type_description_hash: RIHS01_cde62871e5a5c48dccf94f1cb7c98100911d647a88e22fefdd4a77cfd51b8af1
    message_count: 20
  compression_format: ''
  compression_mode: ''
  relative_file_paths:
  - gated_mcap_0.mcap
  files:
  - path: gated_mcap_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1798056575691973873
    duration:
      nanoseconds: 6500980315
    message_count: 322
  custom_data: {}
  ros_distro: rosbags
