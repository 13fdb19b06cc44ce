"""Streams from each of some pods to all the others."""

from contextlib import ExitStack, contextmanager

from tests.lab.stream import ASM_GROUPS, Stream, Viewer, assert_whole


def connect_all(pods, groups=ASM_GROUPS, **options):
    """Each pod's stream with its viewers, once all of them flow."""
    streams = {}
    for sender in pods:
        stream = Stream(sender, groups, **options)
        streams[stream] = [Viewer(pod, stream, any_source=groups == ASM_GROUPS)
                           for pod in pods if pod is not sender]
        stream.send()
    for stream, viewers in streams.items():
        stream.wait_flowing(*viewers)
    return streams


def assert_all_hear_all(pods, groups=ASM_GROUPS, **options):
    for stream, viewers in connect_all(pods, groups, **options).items():
        assert_whole(stream.send(50), *viewers)


@contextmanager
def losing_nothing(streams):
    """Keeps the streams running through the block. Every viewer must get all of it once."""
    with ExitStack() as running:
        sent = {stream: running.enter_context(stream.running(gap_s=0.01)) for stream in streams}
        yield
    for stream, viewers in streams.items():
        assert_whole(sent[stream], *viewers)
