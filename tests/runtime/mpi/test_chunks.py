"""Messages longer than one MPI call can carry, with that length lowered to a few bytes."""

PROGRAM = """
from smpsolve.runtime.parallel.mpi import channel as module

class Limited:
    def __init__(self, world):
        self.world = world

    def __getattr__(self, name):
        def call(*arguments):
            if name in ("Send", "Recv", "Bcast") and len(arguments[0][0]) > 8:
                self.world.Abort(9)
            return getattr(self.world, name)(*arguments)
        return call

module.CHUNK_BYTES = 8
channel = module.Channel()
channel._world = Limited(channel._world)
payloads = [bytes(range(size)) for size in (0, 1, 7, 8, 9, 16, 0, 203)]
if channel.rank:
    for payload in channel.listen():
        channel.send(0, module.Tag.REPLY, payload)
else:
    channel.broadcast(payloads)
    echoes, pause = {1: [], 2: []}, module.backoff()
    for _ in range(2 * len(payloads)):
        while (message := channel.take()) is None:
            pause()
        echoes[message.sender].append(message.payload)
    print(echoes == {1: payloads, 2: payloads})
"""


def test_long_messages_from_several_ranks_arrive_whole(mpiexec):
    run = mpiexec(3, "-c", PROGRAM)
    assert (run.returncode, run.stdout) == (0, "True\n"), run.stderr
