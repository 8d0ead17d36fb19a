rosbag2_bagfile_information:
  version: 8
  storage_identifier: sqlite3
  starting_time:
    nanoseconds_since_epoch: 1797837807078154457
  duration:
    nanoseconds: 10090366612
  message_count: 83
  topics_with_message_count:
  - topic_metadata:
      name: /fleet/mapf_planner/events
      type: mapf_planner/msg/FleetEvent
      serialization_format: cdr
      offered_qos_profiles: ''
      type_description_hash: RIHS01_61e88ae4af5d36972f353618aa8c879fdcc90d2b9bd0ad52c6a357a16b72914f
    message_count: 53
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
      name: /fleet/path_requests
      type: mapf_planner/msg/PathRequest
      serialization_format: cdr
      offered_qos_profiles: ''
      type_description_hash: RIHS01_abeac6eda7773b13639c3aa852aab3d8721245620d9eef91ed83907817db6197
    message_count: 3
  - topic_metadata:
      name: /fleet/request_status
      type: mapf_planner/msg/RequestStatus
      serialization_format: cdr
      offered_qos_profiles: ''
      type_description_hash: RIHS01_367b0aa6df6b4e468aa5a41a2c9e5e843e2c6b188379ccdea8e38bdbe3f1f560
    message_count: 19
  - topic_metadata:
      name: /fleet/a/timed_path
      type: mapf_planner/msg/TimedPath
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      type_description_hash: RIHS01_cde62871e5a5c48dccf94f1cb7c98100911d647a88e22fefdd4a77cfd51b8af1
    message_count: 4
  - topic_metadata:
      name: /fleet/b/timed_path
      type: mapf_planner/msg/TimedPath
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      type_description_hash: RIHS01_cde62871e5a5c48dccf94f1cb7c98100911d647a88e22fefdd4a77cfd51b8af1
    message_count: 3
  compression_format: ''
  compression_mode: ''
  relative_file_paths:
  - timed_sqlite3.db3
  files:
  - path: timed_sqlite3.db3
    starting_time:
      nanoseconds_since_epoch: 1797837807078154457
    duration:
      nanoseconds: 10090366612
    message_count: 83
  custom_data: {}
  ros_distro: rosbags
