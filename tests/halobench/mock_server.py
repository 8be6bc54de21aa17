"""A plain LRU cache that speaks just enough text and meta protocol, and misbehaves on request."""

import collections
import socketserver
import threading


class MockServer(socketserver.ThreadingTCPServer):
    """`tamper` takes the reply to any command but stats, and returns what to send: None closes."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, capacity=None, tamper=lambda reply: reply, has_stats=True):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = "%s:%d" % self.server_address
        self.capacity, self.tamper, self.has_stats = capacity, tamper, has_stats
        self.items = collections.OrderedDict()
        self.commands = []
        self.lock = threading.Lock()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """Clients are meant to hang up on a server that misbehaves."""

    def answer(self, line, stream):
        name, *words = line.split()
        if name == b"stats":
            # Each command takes 3 ms of make-believe CPU.
            used = (0.002 * len(self.commands), 0.001 * len(self.commands))
            reply = b"STAT rusage_user %f\r\nSTAT rusage_system %f\r\nEND\r\n" % used
            return reply if self.has_stats else None
        self.commands.append(line.decode().strip())
        if name == b"get":
            hits = [(key, len(self.items[key]), self.items[key]) for key in words if self._hit(key)]
            reply = b"".join(b"VALUE %s 0 %d\r\n%s\r\n" % hit for hit in hits) + b"END\r\n"
        elif name == b"mg":
            value = self.items.get(words[0])
            reply = b"VA %d\r\n%s\r\n" % (len(value), value) if self._hit(words[0]) else b"EN\r\n"
        else:
            size, reply = (words[3], b"STORED\r\n") if name == b"set" else (words[1], b"HD\r\n")
            self.items[words[0]] = stream.read(int(size) + 2)[:-2]
            if self.capacity is not None and len(self.items) > self.capacity:
                self.items.popitem(last=False)
        return self.tamper(reply)

    def _hit(self, key):
        if key in self.items:
            self.items.move_to_end(key)
        return key in self.items


class _Handler(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        for line in self.rfile:
            with self.server.lock:
                reply = self.server.answer(line, self.rfile)
            if reply is None:
                return
            self.wfile.write(reply)
