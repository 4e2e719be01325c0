//! Where a machine of the user's is: a target's `address` and `ssh`.
//!
//! Both end up in `run.json`, so neither may hold a password, and no error here quotes them.

use std::net::Ipv6Addr;
use std::num::NonZero;

pub fn check_address(text: &str) -> Result<(), &'static str> {
    if text.contains('@') {
        Err("`address` takes no user or password, since it is written to the run folder")
    } else if is_host_and_port(text) {
        Ok(())
    } else {
        Err("`address` must be HOST or HOST:PORT, such as 192.0.2.7:5432 or \"[2001:db8::7]:5432\"")
    }
}

pub fn check_ssh(text: &str) -> Result<(), &'static str> {
    let url = text.strip_prefix("ssh://");
    let rest = url.unwrap_or(text);
    let (user, host) =
        rest.rsplit_once('@').map_or((None, rest), |(user, host)| (Some(user), host));
    if user.is_some_and(|user| user.contains(':') && !user.contains("://")) {
        return Err("`ssh` takes no password; log in with a key or an agent");
    }
    let is_host = match url {
        Some(_) => is_host_and_port(host),
        None => is_word(host) || host.parse::<Ipv6Addr>().is_ok(),
    };
    if is_host && user.is_none_or(|user| user.split('@').all(is_word)) {
        Ok(())
    } else {
        Err("`ssh` must be [USER@]HOST or ssh://[USER@]HOST:PORT; options belong in ~/.ssh/config")
    }
}

fn is_host_and_port(text: &str) -> bool {
    let host = match text.rsplit_once(':') {
        Some((host, port)) if port.parse::<NonZero<u16>>().is_ok() => host,
        _ => text,
    };
    let bracketed = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
    bracketed.map_or_else(|| is_word(host), |address| address.parse::<Ipv6Addr>().is_ok())
}

/// With a leading dash, a program would take it for an option.
fn is_word(text: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || ".-_".contains(c);
    !text.is_empty() && !text.starts_with('-') && text.chars().all(is_plain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_a_host_with_or_without_a_port() {
        for text in ["rack-7", "db.example.org:6000", "192.0.2.7", "[::1]", "[2001:db8::7]:5432"] {
            assert_eq!(check_address(text), Ok(()), "{text}");
        }
        for text in ["", ":5432", "db:", "db:0", "db:65536", "::1", "[db]", "a b", "http://db"] {
            assert!(check_address(text).is_err(), "{text}");
        }
    }

    #[test]
    fn ssh_is_a_destination_and_nothing_else() {
        for text in ["lab", "ann@192.0.2.7", "ann@::1", "ann@corp@lab", "ssh://ann@[::1]:2222"] {
            assert_eq!(check_ssh(text), Ok(()), "{text}");
        }
        for text in ["-v", "-l@lab", "@lab", "lab:22", "lab -p 22", "ssh://lab/home", "a:b@lab"] {
            assert!(check_ssh(text).is_err(), "{text}");
        }
    }
}
