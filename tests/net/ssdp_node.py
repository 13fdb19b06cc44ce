"""A gssdp device or control point: ssdp_node.py offer|search INTERFACE ADDRESS TTL"""

import sys
from importlib import import_module

import gi

TARGET = "urn:schemas-upnp-org:device:MediaServer:1"
LIFETIME_S = 120


def main(role, interface, address, ttl):
    gi.require_version("GSSDP", "1.6")
    Gio, GLib, GSSDP = (import_module(f"gi.repository.{name}") for name in ("Gio", "GLib", "GSSDP"))
    client = GSSDP.Client(interface=interface, address=Gio.InetAddress.new_from_string(address),
                          socket_ttl=int(ttl), uda_version=GSSDP.UDAVersion.VERSION_1_1)
    client.init(None)
    if role == "offer":
        host = f"[{address}]" if ":" in address else address
        group = GSSDP.ResourceGroup.new(client)
        group.add_resource_simple(TARGET, f"uuid:1::{TARGET}", f"http://{host}/device.xml")
        group.set_available(True)
    else:
        browser = GSSDP.ResourceBrowser.new(client, TARGET)
        browser.connect("resource-available", lambda _, usn, places: print(*places, flush=True))
        browser.set_active(True)
    print("ready", flush=True)
    loop = GLib.MainLoop()
    GLib.timeout_add_seconds(LIFETIME_S, loop.quit)
    loop.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
