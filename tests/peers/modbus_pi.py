"""A PI controller on plain sockets, as a Modbus client or server. It uses nothing of the plant's.

modbus_pi.py client PORT [FLAW]   polls the plant's float registers, in lockstep if the plant is
modbus_pi.py server PORT SPEED    serves 16-bit words, and runs on its own clock
"""

import math
import socket
import socketserver
import struct
import sys
import threading
import time

GAIN, INTEGRAL_S = 5.68, 5400.0


class PI:
    def __init__(self, flaw=""):
        self.flaw, self.integral, self.output = flaw, 0.0, 0.0

    def scan(self, setpoint, measurement, seconds):
        if self.flaw == "trusting" and math.isnan(measurement):
            measurement = 0.0
        action = GAIN * (setpoint - measurement) * (-1 if self.flaw == "reversed" else 1)
        if math.isfinite(action):
            wanted = action + self.integral
            pushing = (wanted <= -150 and action < 0) or (wanted >= 100 and action > 0)
            if self.flaw != "no-integral" and (self.flaw == "windup" or not pushing):
                self.integral += action * seconds / INTEGRAL_S
            self.output = min(max(action + self.integral, -150.0), 100.0)
        return self.output


def receive(stream):
    header = stream.read(7)
    if len(header) < 7:
        raise ConnectionError
    return header, stream.read(struct.unpack(">H", header[4:6])[0] - 1)


def client(port, flaw=""):
    # Input registers, from the manual.
    middle, setpoint, sim_time, step = 2, 22, 40, 54
    pi, last_s, answered = PI(flaw), None, 0

    def real(data, register):
        own = data[2 * register : 2 * register + 4]
        return struct.unpack(">f", own[2:] + own[:2] if flaw == "swapped" else own)[0]

    while True:
        try:
            with socket.create_connection(("127.0.0.1", port)) as connection:
                stream = connection.makefile("rb")

                def ask(pdu, connection=connection, stream=stream):
                    connection.sendall(struct.pack(">HHHB", 1, 0, len(pdu) + 1, 1) + pdu)
                    return receive(stream)[1]

                while True:
                    data = ask(struct.pack(">BHH", 4, 0, 56))[2:]
                    (now_s,) = struct.unpack_from(">f", data, 2 * sim_time)
                    (number,) = struct.unpack_from(">I", data, 2 * step)
                    if number and number == answered:
                        time.sleep(0.0005)
                        continue
                    trim = pi.scan(
                        real(data, setpoint), real(data, middle), now_s - (last_s or now_s)
                    )
                    last_s, own = now_s, struct.pack(">f", trim)
                    own = own[2:] + own[:2] if flaw == "swapped" else own
                    ask(struct.pack(">BHHB", 16, 0, 2, 4) + own)
                    if not number:
                        time.sleep(0.005)
                    elif ask(struct.pack(">BHHBI", 16, 6, 2, 4, number))[0] == 16:
                        answered = number
                    else:
                        time.sleep(0.05)
        except OSError:
            time.sleep(0.1)


def server(port, speed):
    # 0 measurement and 1 setpoint (300 to 500 °C), 2 trim (-150 to 100 K), 3 heartbeat.
    words = [0, 0, round(27648 * 150 / 250), 0]

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            try:
                while True:
                    header, pdu = receive(self.rfile)
                    function, first, count = struct.unpack(">BHH", pdu[:5])
                    if function not in (3, 16) or first + count > len(words):
                        answer = bytes([function | 0x80, 2 if function in (3, 16) else 1])
                    elif function == 3:
                        answer = struct.pack(
                            f">BB{count}h", 3, 2 * count, *words[first : first + count]
                        )
                    else:
                        if not any(words[:2]):
                            print("written", flush=True)
                        words[first : first + count] = struct.unpack(f">{count}h", pdu[6:])
                        answer = pdu[:5]
                    self.wfile.write(
                        header[:4] + struct.pack(">H", len(answer) + 1) + header[6:] + answer
                    )
            except OSError:
                pass

    socketserver.ThreadingTCPServer.allow_reuse_address = True
    listener = socketserver.ThreadingTCPServer(("127.0.0.1", port), Handler)
    threading.Thread(target=listener.serve_forever, daemon=True).start()
    print("listening", flush=True)
    pi, last = PI(), time.monotonic()
    while True:
        time.sleep(0.005)
        now = time.monotonic()
        measurement, setpoint = (300 + 200 * word / 27648 for word in words[:2])
        words[2] = round(27648 * (pi.scan(setpoint, measurement, (now - last) * speed) + 150) / 250)
        words[3], last = (words[3] + 1) % 30000, now


if __name__ == "__main__":
    if sys.argv[1] == "client":
        client(int(sys.argv[2]), *sys.argv[3:])
    else:
        server(int(sys.argv[2]), float(sys.argv[3]))
