"""A phone that looks for receivers over Bluetooth. More is in full/test_quick_share.py."""

from harness.lab_phone import laptop_and_phone, switch_on


def test_a_phone_makes_contact_over_bluetooth_and_moves_to_the_network(lab):
    laptop, _, phone = laptop_and_phone(lab)
    # A cable, since leaving a Wi-Fi network would slow the next scenario's scans.
    theirs = f"$(cat /run/{phone.host.name}.pid)"
    laptop.sh(f"ip link add eth9 type veth peer name eth9 netns {theirs}")
    lab.undo(laptop, "ip link delete eth9")
    for number, host in enumerate([laptop, phone.host], 1):
        # NetworkManager would wait for DHCP, and take the address away on giving up.
        host.sh("until nmcli device set eth9 managed no 2>/dev/null; do sleep 0.1; done")
        host.sh(f"ip address add 198.51.100.{number}/24 dev eth9 && ip link set eth9 up")
    switch_on(laptop)

    # The first chunks leave over Bluetooth while the phone connects.
    facts = phone.offer(laptop, 512).answer("accept").arrives()
    assert (facts["found"], facts["offered"], facts["moved"]) == ("a", ["LAN"], True)
