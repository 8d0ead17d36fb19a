"""The bridge as a process, between a real broker and the real planner."""

import contextlib
import getpass
import json
import math
import select
import shutil
import socket
import socketserver
import subprocess
import sys
import threading
from pathlib import Path

import pytest

pytest.importorskip("paho.mqtt", reason="paho-mqtt is not installed")

from ros_rig import QUEUE, RequestStatus, RobotState, RosRig

from mapf_planner.adapters.vda5050 import local_broker
from mapf_planner.adapters.vda5050.broker import PASSWORD_VARIABLE, Broker
from mapf_planner.adapters.vda5050.local_broker import LocalBroker, find_mosquitto
from mapf_planner.adapters.vda5050.options import BridgeOptions
from mapf_planner.adapters.vda5050.simulated import SimulatedVehicle
from mapf_planner.adapters.vda5050.simulator import VERSIONS, Simulator
from mapf_planner.model.units import Pose


@pytest.fixture
def stack():
    with contextlib.ExitStack() as each:
        yield each


@pytest.fixture
def ros(stack, tmp_path):
    rig = RosRig(tmp_path)
    stack.callback(rig.close)
    return rig


def start_broker(stack, folder, *settings):
    broker = LocalBroker(folder, *settings)
    stack.callback(broker.kill)
    return broker


class Site:
    """A vehicle of each version, each on a row of its own."""

    def __init__(self, ros, stack, folder, execution):
        from diagnostic_msgs.msg import DiagnosticArray

        self.ros, self.broker = ros, start_broker(stack, folder)
        self.vehicles = [
            SimulatedVehicle(f"{n:02}", Pose(0.5, 2 * n + 0.5), version, 5.0)
            for n, version in enumerate(VERSIONS)
        ]
        self.simulator = Simulator(BridgeOptions(broker=self.broker.url), self.vehicles)
        stack.callback(self.simulator.broker.close)
        ros.node.create_timer(0.01, self.simulator.advance)
        self._diagnostics = ros.listen(DiagnosticArray, "/diagnostics", QUEUE)
        self._execution = execution
        self.start_bridge()
        ros.publish_map(["." * 30] * 5)
        self.start_planner()

    def start_bridge(self):
        self.bridge = self.ros.start(
            "adapters.vda5050.node", broker=self.broker.url, retry_interval=0.2
        )

    def start_planner(self):
        self.ros.start_planner(
            execution=self._execution, step_duration=0.2, commit_horizon=0.6, startup_grace=0.0
        )
        self.ros.await_robots(3)

    def ask(self, vehicle, request_id, goal):
        name = vehicle.address.serial_number
        self.ros.requests.publish(self.ros.request(name, goal, None, request_id))

    def arrive(self, vehicle, request_id, goal):
        self.ros.until(lambda: self.ros.state(request_id) == RequestStatus.ARRIVED)
        assert tuple(vehicle.pose) == pytest.approx(tuple(goal))

    def await_words(self, words):
        self.ros.until(lambda: any(words in s.message for m in self._diagnostics for s in m.status))


def test_vehicles_arrive_through_faults_and_restarts(ros, stack, tmp_path):
    site = Site(ros, stack, tmp_path, "gated")
    goals = [Pose(29.5, vehicle.pose.y, math.pi / 2) for vehicle in site.vehicles]
    jobs = list(zip(site.vehicles, "abc", goals, strict=True))
    for job in jobs:
        site.ask(*job)
    paused, stopped, pushed = site.vehicles
    ros.until(lambda: all(vehicle.pose.x > 2 for vehicle in site.vehicles))
    with site.simulator.lock:
        paused.paused, stopped.emergency_stop = True, "MANUAL"
        pushed.mode, pushed.pose = "MANUAL", Pose(pushed.pose.x, 3.5)
        pushed.clear_order()
    for words in ("is paused", "emergency stop", "mode is MANUAL"):
        site.await_words(words)
    paused.paused, stopped.emergency_stop, pushed.mode = False, "NONE", "AUTOMATIC"
    ros.until(lambda: paused.pose.x > 8)
    site.bridge.kill()
    site.start_bridge()
    ros.until(lambda: paused.pose.x > 16)
    site.broker.kill()
    site.await_words("no broker")
    site.broker.start()
    site.simulator.broker.publish("uagv/v2/other/big/state", b" " * 3_000_000)
    for job in jobs:
        site.arrive(*job)
    ros.planner.kill()
    site.start_planner()
    jobs = [(paused, "d", Pose(27.5, 0.5, 1.0)), (stopped, "turn", Pose(29.5, 2.5, -1.0))]
    for job in jobs:
        site.ask(*job)
    for job in jobs:
        site.arrive(*job)
    assert [vehicle.refusals for vehicle in site.vehicles] == [0, 0, 0]


def test_timed_execution_is_refused(ros, stack, tmp_path):
    site = Site(ros, stack, tmp_path, "timed")
    site.await_words("execution:=gated")
    reports = ros.listen(RobotState, "robot_states", QUEUE)
    site.ask(site.vehicles[0], "a", Pose(9.5, 0.5))
    ros.until(lambda: ros.statuses["a"] and len(reports) > 3)
    assert (site.vehicles[0].order_id, reports[-1].paused) == ("", True)


def test_a_whole_path_waits_until_the_planner_says_that_it_is_gated(ros):
    from mapf_planner.adapters.planner_link import PlannerLink
    from mapf_planner.fleet.messages import TimedPath, Waypoint
    from mapf_planner.msg import TimedPath as Message
    from mapf_planner.ros.common import LATCHED

    ros.node.declare_parameter("execution", "gated")
    received, publisher = [], ros.node.create_publisher(Message, "r/timed_path", LATCHED)
    link = PlannerLink(ros.node, "", ros.node.get_name(), received.append)
    link.follow("r")
    for first, execution in ((0, "gated"), (2, "timed")):
        ros.node.set_parameters(
            [type(ros.node.get_parameter("execution"))("execution", value=execution)]
        )
        path = TimedPath(
            "r", "", [Waypoint(first + n, float(n), 0.0, 0.0) for n in (0, 1)], first + 1
        )
        count = len(received)
        publisher.publish(ros.encode.path(ros.encode.header(0, "map"), path))
        ros.until(lambda count=count: len(received) > count)
    assert [len(path.waypoints) for path in received] == [2, 0]


def hears_itself(ros, stack, **options):
    """Return "" once a client has got its own message back, or else why it did not connect."""
    heard = []
    client = Broker(BridgeOptions(**options), [("echo", 0)], lambda *message: heard.append(message))
    client.start()
    stack.callback(client.close)

    def outcome():
        client.maintain()
        client.publish("echo", b"hello")
        return heard or any(words in client.problem for words in ("refused the", "CERTIFICATE"))

    ros.until(outcome)
    return "" if heard else client.problem


def test_tls_and_a_password(ros, stack, tmp_path, monkeypatch):
    if not (find_mosquitto() and shutil.which("openssl") and shutil.which("mosquitto_passwd")):
        pytest.skip("mosquitto and openssl are not both installed")
    key, cert, users, secret = (tmp_path / name for name in ("key", "cert", "users", "secret"))
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    more = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run([*command.split(), *more], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "fleet", "hunter2"], check=True)
    secret.write_text("hunter2\n")
    settings = f"certfile {cert}\nkeyfile {key}\ncafile {cert}\nrequire_certificate true\n"
    broker = start_broker(
        stack, tmp_path, f"{settings}password_file {users}\nuser {getpass.getuser()}"
    )
    login = {"broker": broker.url.replace("mqtt", "mqtts"), "username": "fleet"}
    login |= {"cert_file": str(cert), "key_file": str(key)}
    trusting = login | {"ca_file": str(cert)}
    assert hears_itself(ros, stack, **trusting, password_file=str(secret)) == ""
    assert "CERTIFICATE_VERIFY_FAILED" in hears_itself(ros, stack, **login)
    monkeypatch.setenv(PASSWORD_VARIABLE, "wrong")
    assert "refused the connection" in hears_itself(ros, stack, **trusting)
    monkeypatch.setenv(PASSWORD_VARIABLE, "hunter2")
    assert hears_itself(ros, stack, **trusting) == ""


def test_a_broker_without_mqtt_5_will_do(ros, stack, tmp_path, monkeypatch):
    pytest.importorskip("amqtt", reason="amqtt is not installed")
    monkeypatch.setattr(local_broker, "find_mosquitto", lambda: None)
    assert hears_itself(ros, stack, broker=start_broker(stack, tmp_path).url) == ""


def test_a_broker_that_refuses_mqtt_5_with_a_return_code_will_do(ros, stack, tmp_path):
    """paho 1.5 cannot read that answer. No broker at hand gives it, so a relay to one does."""
    broker = start_broker(stack, tmp_path)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            client = self.request
            data = client.recv(4096)
            if b"MQTT\x05" in data:
                client.sendall(b"\x20\x02\x00\x01")
                return
            with socket.create_connection(("127.0.0.1", broker.port)) as server:
                source, onward = client, {client: server, server: client}
                while data:
                    onward[source].sendall(data)
                    source = select.select(list(onward), [], [])[0][0]
                    data = source.recv(4096)

    relay = stack.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay))
    threading.Thread(target=relay.serve_forever).start()
    stack.callback(relay.shutdown)
    client = Broker(
        BridgeOptions(broker=f"mqtt://127.0.0.1:{relay.server_address[1]}"), [("a", 0)], print
    )
    client.start()
    stack.callback(client.close)
    ros.until(lambda: client.maintain() or client.is_connected)
    assert client.problem == ""


def test_a_client_whose_thread_fails_connects_again(ros, stack, tmp_path):
    heard, options = [], BridgeOptions(broker=start_broker(stack, tmp_path).url)

    def receive(*message):
        heard.append(message)
        assert len(heard) > 1

    client = Broker(options, [("echo", 0)], receive)
    client.start()
    stack.callback(client.close)
    ros.until(lambda: client.publish("echo", b"hello") or "client failed" in client.problem)
    assert not client.is_connected
    ros.until(lambda: client.maintain() or client.publish("echo", b"hello") or len(heard) > 1)
    assert client.problem == ""


def test_a_refused_subscription_is_named(ros, stack, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray

    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    if not (find_mosquitto() and plugin):
        pytest.skip("mosquitto and its dynamic security plugin are not installed")
    rules = tmp_path / "rules.json"
    connection = {"acltype": "subscribePattern", "topic": "uagv/+/+/+/connection", "allow": True}
    content = {
        "defaultACLAccess": {"publishClientSend": True, "subscribe": False},
        "roles": [{"rolename": "guest", "acls": [connection]}],
        "groups": [{"groupname": "guests", "roles": [{"rolename": "guest"}]}],
        "anonymousGroup": "guests",
    }
    rules.write_text(json.dumps(content))
    settings = f"plugin {plugin}\nplugin_opt_config_file {rules}\nuser {getpass.getuser()}"
    broker = start_broker(stack, tmp_path, f"allow_anonymous true\n{settings}")
    diagnostics = ros.listen(DiagnosticArray, "/diagnostics", QUEUE)
    ros.start("adapters.vda5050.node", broker=broker.url)

    def refusals():
        return [s for m in diagnostics for s in m.status if "the subscription" in s.message]

    ros.until(refusals)
    status = refusals()[0]
    assert ("+/state" in status.message, "+/connection" in status.message) == (True, False)
    assert status.level == status.ERROR


def test_the_demo():
    module = "mapf_planner.adapters.vda5050.demo"
    command = [sys.executable, "-m", module, "--vehicles", "3", "--tasks", "3"]
    assert "3 of 3 tasks finished" in subprocess.check_output(command, text=True)
