"""The connection to the MQTT broker, which paho keeps up in a thread of its own."""

import os
import secrets
import socket
import ssl
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ...model.errors import InputError
from ..health import printable
from .incoming import MAX_MESSAGE_BYTES
from .options import BridgeOptions

PASSWORD_VARIABLE = "MAPF_MQTT_PASSWORD"
_KEEPALIVE = 5
_UNSUPPORTED_PROTOCOL = 132
_FIRST_FAILURE = 128


class Broker:
    """The callbacks run in paho's thread. What is published without a connection is dropped.

    It tries MQTT 5 first, in which the broker itself drops huge messages, and then 3.1.1.
    `problem` is empty while it is connected and no subscription is refused.
    """

    def __init__(
        self,
        options: BridgeOptions,
        subscriptions: Sequence[tuple[str, int]],
        on_message: Callable[[str, bytes, bool], None],
        on_lost: Callable[[], None] = lambda: None,
    ) -> None:
        self._host, self._port, is_tls = _split(options.broker)
        self._tls = _tls_context(options, is_tls)
        self._username, self._password = options.username, _password(options)
        self._client_id = options.client_id or f"mapf{secrets.token_hex(8)}"
        self._subscriptions, self._on_message, self._on_lost = subscriptions, on_message, on_lost
        self.is_connected = False
        self.problem = "connecting"
        self._is_5, self._was_answered, self._must_restart = True, False, False
        self._asked: Sequence[tuple[str, int]] = ()
        self._refused: Sequence[tuple[str, int]] = ()
        self._client = self._make_client()

    def start(self) -> None:
        self._client.loop_start()

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        if self.is_connected:
            self._client.publish(topic, payload, retain=retain)

    def maintain(self) -> None:
        """Start anew if paho cannot go on, and ask again for refused subscriptions."""
        if self._must_restart:
            self.close()
            self._must_restart = False
            if not self._was_answered:
                self._is_5 = not self._is_5
            self._client = self._make_client()
            self.start()
        elif self.is_connected and self._refused and not self._asked:
            self._subscribe(self._refused)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
        if connection := self._client.socket():  # A thread that has failed leaves it open.
            connection.close()

    def _make_client(self) -> Any:
        try:
            from paho.mqtt import client as mqtt
            from paho.mqtt.packettypes import PacketTypes
            from paho.mqtt.properties import Properties
        except ImportError:
            raise InputError(
                "this needs paho-mqtt: install mapf_planner with the extra `vda5050`"
            ) from None
        settings: dict[str, Any] = {"protocol": mqtt.MQTTv5 if self._is_5 else mqtt.MQTTv311}
        if versions := getattr(mqtt, "CallbackAPIVersion", None):  # From paho 2.0
            settings["callback_api_version"] = versions.VERSION2
        client: Any = mqtt.Client(client_id=self._client_id, **settings)
        if self._tls:
            client.tls_set_context(self._tls)
        if self._username:
            client.username_pw_set(self._username, self._password)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_message, client.on_subscribe = self._receive, self._on_subscribe
        client.loop_forever = self._surviving(client.loop_forever)
        client.reconnect = self._noting_errors(client.reconnect)
        client.reconnect_delay_set(0.25, 1)
        properties = Properties(PacketTypes.CONNECT)
        properties.MaximumPacketSize = 2 * MAX_MESSAGE_BYTES
        more = {"properties": properties} if self._is_5 else {}
        client.connect_async(self._host, self._port, _KEEPALIVE, **more)
        return client

    def _noting_errors(self, connect: Callable[[], Any]) -> Callable[[], Any]:
        """paho tries again without saying why it failed."""

        def attempt() -> Any:
            self._was_answered = False
            try:
                return connect()
            except OSError as error:
                self.problem = printable(error)
                raise

        return attempt

    def _surviving(self, loop: Callable[..., Any]) -> Callable[..., None]:
        """paho's thread ends on what it cannot read: in 1.5, a 3.1.1 broker's refusal of MQTT 5."""

        def run(**settings: Any) -> None:
            try:
                loop(**settings)
            except Exception as error:
                self._on_disconnect()
                self._must_restart = True
                self.problem = f"the MQTT client failed: {printable(repr(error))}"

        return run

    def _on_connect(self, client: Any, _data: Any, _flags: Any, reason: Any, *_: Any) -> None:
        code = getattr(reason, "value", reason)
        self._was_answered = code != _UNSUPPORTED_PROTOCOL
        if code:
            self.problem = f"it refused the connection: {reason}"
            return
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._refused, self.problem = (), ""
        self._subscribe(self._subscriptions)
        self.is_connected = True

    def _subscribe(self, subscriptions: Sequence[tuple[str, int]]) -> None:
        self._asked = subscriptions
        self._client.subscribe(list(subscriptions))

    def _on_subscribe(self, _client: Any, _data: Any, _id: int, answers: Any, *_: Any) -> None:
        failures = {
            subscription: answer
            for subscription, answer in zip(self._asked, answers, strict=False)
            if getattr(answer, "value", answer) >= _FIRST_FAILURE
        }
        causes = ", ".join(f"{topic} ({answer})" for (topic, _), answer in failures.items())
        self.problem = f"it refused the subscription to {causes}" if failures else ""
        self._refused, self._asked = list(failures), ()

    def _on_disconnect(self, *_: Any) -> None:
        if self.is_connected:
            self.is_connected, self.problem = False, "the connection was lost"
            self._on_lost()
        elif not self._was_answered:
            self._must_restart, self.problem = True, "it closed the connection without an answer"

    def _receive(self, _client: Any, _data: Any, message: Any) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            return
        self._on_message(topic, message.payload, bool(message.retain))


def _split(url: str) -> tuple[str, int, bool]:
    """Return the host, the port and whether to use TLS. No error repeats the URL."""
    if "@" in url:
        raise InputError(
            f"broker must hold no user or password: set username, and password_file or "
            f"{PASSWORD_VARIABLE}"
        )
    try:
        parts = urlsplit(url)
        host, port = (parts.hostname or "").encode("idna").decode(), parts.port
        is_bare = parts.path in ("", "/") and not (parts.query or parts.fragment)
        if parts.scheme in ("mqtt", "mqtts") and host and is_bare and port != 0:
            return (
                host,
                port or (8883 if parts.scheme == "mqtts" else 1883),
                parts.scheme == "mqtts",
            )
    except ValueError:
        pass
    raise InputError("set broker to mqtt://HOST:PORT, or to mqtts://HOST:PORT for TLS")


def _password(options: BridgeOptions) -> bytes | None:
    password = os.fsencode(os.environ.get(PASSWORD_VARIABLE, ""))
    if options.password_file:
        try:
            with Path(options.password_file).open("rb") as file:
                password = file.readline(65_535).rstrip(b"\r\n")
        except OSError as error:
            # The name is left out, in case it is the password itself.
            raise InputError(f"password_file cannot be read: {error.strerror}") from None
    if password and not options.username:
        raise InputError("a password needs a username")
    return password or None


def _tls_context(options: BridgeOptions, is_tls: bool) -> ssl.SSLContext | None:
    if not is_tls:
        if options.ca_file or options.cert_file or options.key_file:
            raise InputError("ca_file, cert_file and key_file need a broker that starts mqtts://")
        return None
    try:
        context = ssl.create_default_context(cafile=options.ca_file or None)
    except OSError as error:
        raise InputError(f"ca_file {options.ca_file} cannot be used: {error}") from None
    if options.cert_file or options.key_file:
        try:
            context.load_cert_chain(options.cert_file, options.key_file or None, lambda: b"")
        except OSError as error:
            raise InputError(f"cert_file and key_file cannot be used: {error}") from None
    return context
