"""Small changes to good requests never give a 500, a hang, or a response off its schema."""

from tests import mutations


def test_mutated_requests_are_answered_or_refused(server):
    def answered():
        return server.metric('statecast_requests_total{method="POST",route="/v1/forecast",status="200"}')

    before = answered()
    assert list(mutations.faults(server.client, count=400, seed=0)) == []
    assert answered() - before >= 20  # the changes are mild enough to reach the numerics
