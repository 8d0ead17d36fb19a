import pytest


@pytest.fixture
def ros(tmp_path):
    from ros_rig import RosRig

    rig = RosRig(tmp_path)
    yield rig
    rig.close()
