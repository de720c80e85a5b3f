"""The heartbeat by which Nav2's lifecycle manager knows that a node lives.

Like Nav2's own nodes, it does not watch the manager in return. So it needs only the message.
"""

import uuid
from typing import Any

_TIMEOUT = 4.0  # s; for those who read the topic, since the manager goes by its own


class Bond:
    def __init__(self, node: Any, period: float) -> None:
        """Made long before it is formed: the manager allows little time for discovery.

        The node calls `beat` every `period` seconds.
        """
        self._node, self._publisher, self._formed = node, None, False
        try:
            from bond.msg import Status
        except ImportError:
            node.get_logger().warning(
                "the `bond` package is not installed, so no bond is kept: install it, or give"
                " Nav2's lifecycle manager `bond_timeout: 0.0`, or it will abort the bring-up"
            )
            return
        self._publisher = node.create_publisher(Status, "bond", 5)
        self._status = Status(
            id=node.get_name(), heartbeat_timeout=_TIMEOUT, heartbeat_period=period
        )

    def form(self) -> None:
        if self._publisher is not None:
            self._status.instance_id, self._formed = str(uuid.uuid4()), True
            self.beat()

    def beat(self) -> None:
        if self._formed:
            self._send(active=True)

    def end(self) -> None:
        if self._formed:
            self._send(active=False)
        self._formed = False

    def _send(self, active: bool) -> None:
        assert self._publisher is not None
        self._status.header.stamp = self._node.get_clock().now().to_msg()
        self._status.active = active
        self._publisher.publish(self._status)
