//! An interface's routers and addresses, as the kernel has them.

use std::fs;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use nix::ifaddrs::getifaddrs;

/// The default routers for IPv4 and for IPv6.
pub(super) fn routers(interface: &str) -> [Option<IpAddr>; 2] {
    let table = |name| fs::read_to_string(format!("/proc/net/{name}")).unwrap_or_default();
    [
        ipv4_router(&table("route"), interface).map(IpAddr::V4),
        ipv6_router(&table("ipv6_route"), interface).map(IpAddr::V6),
    ]
}

/// Whether it has an address that a network gives out.
pub(super) fn has_address(interface: &str) -> bool {
    let all = getifaddrs().into_iter().flatten();
    let mut own = all
        .filter(|it| it.interface_name == interface)
        .filter_map(|it| it.address);
    own.any(|address| {
        let ipv4 = address.as_sockaddr_in().map(|it| !it.ip().is_link_local());
        // Routers hand out private IPv6 addresses that reach nothing, whatever their DHCP does.
        let is_global = |ip: Ipv6Addr| !ip.is_unicast_link_local() && !ip.is_unique_local();
        ipv4.or(address.as_sockaddr_in6().map(|it| is_global(it.ip()))) == Some(true)
    })
}

fn ipv4_router(table: &str, interface: &str) -> Option<Ipv4Addr> {
    let route = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [name, "00000000", router, _, _, _, metric, "00000000", ..] if name == interface => {
            let router = Ipv4Addr::from(u32::from_str_radix(router, 16).ok()?.to_ne_bytes());
            Some((metric.parse::<u32>().ok()?, router)).filter(|_| !router.is_unspecified())
        }
        _ => None,
    };
    table.lines().filter_map(route).min().map(|it| it.1)
}

fn ipv6_router(table: &str, interface: &str) -> Option<Ipv6Addr> {
    let route = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [_, "00", _, _, router, metric, _, _, _, name] if name == interface => {
            let router = Ipv6Addr::from(u128::from_str_radix(router, 16).ok()?);
            let metric = u32::from_str_radix(metric, 16).ok()?;
            Some((metric, router)).filter(|_| !router.is_unspecified())
        }
        _ => None,
    };
    table.lines().filter_map(route).min().map(|it| it.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_router_is_the_interfaces_own_default() {
        let hex = |ip: [u8; 4]| format!("{:08X}", u32::from_ne_bytes(ip));
        let row = |name, to, via, metric, mask| {
            let [to, via, mask] = [to, via, mask].map(hex);
            format!("{name}\t{to}\t{via}\t0003\t0\t0\t{metric}\t{mask}\t0\t0\t0\n")
        };
        let table = [
            row("eth0", [0; 4], [10, 0, 0, 1], 100, [0; 4]),
            row("tun0", [0; 4], [0; 4], 50, [0; 4]),
            row("wlan0", [0; 4], [192, 0, 2, 9], 0, [128, 0, 0, 0]),
            row("wlan0", [0; 4], [192, 0, 2, 1], 600, [0; 4]),
        ]
        .concat();
        let routers = ["wlan0", "tun0"].map(|name| ipv4_router(&table, name));
        assert_eq!(routers, [Some([192, 0, 2, 1].into()), None]);

        let (any, via) = ("0".repeat(32), format!("fe80{:028}", 1));
        let table = format!(
            "{any} 00 {any} 00 {any} ffffffff 00000001 00000000 00200200 lo\n\
             {any} 00 {any} 00 {via} 00000258 00000001 00000000 00000003 wlan0\n"
        );
        let routers = ["wlan0", "lo"].map(|name| ipv6_router(&table, name));
        assert_eq!(routers, ["fe80::1".parse().ok(), None]);
    }
}
