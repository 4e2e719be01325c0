//! `firn up`, `ls` and `down`, on the layer that every machine has.

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use postgres::{Client, NoTls};

use crate::support::{Sandbox, wait_until};

const SHOP: [&str; 4] = ["--layer", "native", "--name", "shop"];

fn stock(url: &str) {
    let mut client = Client::connect(url, NoTls).unwrap();
    client.batch_execute("CREATE TABLE items (id int); INSERT INTO items VALUES (7)").unwrap();
}

fn item(url: &str) -> i32 {
    Client::connect(url, NoTls).unwrap().query_one("SELECT id FROM items", &[]).unwrap().get(0)
}

#[test]
fn an_appliance_keeps_its_data_until_told_to_delete_it() {
    let sandbox = Sandbox::new();
    let url = sandbox.up(&[&SHOP[..], &["--cpus", "1"]].concat());
    stock(&url);
    let listed = &sandbox.appliances()[0];
    assert_eq!((&listed["state"], &listed["url"]), (&"up".into(), &url.as_str().into()));
    let password = sandbox.read("state/firn/appliances/shop/password");
    assert!(!sandbox.firn(&["ls"]).exits(0).says("shop  native  up").stdout.contains(&password));
    let mode = sandbox
        .path("state/firn/appliances/shop/password")
        .metadata()
        .unwrap()
        .permissions()
        .mode();
    assert_eq!(mode & 0o077, 0);
    assert!(Client::connect(&url.replace(&password, "guess"), NoTls).is_err());
    sandbox.firn(&["up", "--name", "shop"]).exits(2).says("is up already");

    sandbox.firn(&["down"]).exits(0);
    wait_until("the keeper to end", || sandbox.processes().is_empty());
    sandbox.assert_nothing_is_left();
    assert_eq!(sandbox.appliances()[0]["state"], "down");
    sandbox
        .firn(&["up", "--name", "shop", "--layer", "container"])
        .exits(2)
        .says("has its data under --layer native");
    assert_eq!(item(&sandbox.up(&["--name", "shop"])), 7);

    sandbox.firn(&["down", "shop", "--delete-data"]).exits(0);
    assert_eq!(sandbox.list("state/firn/appliances"), [""; 0]);
}

#[test]
fn an_appliance_whose_keeper_was_killed_is_listed_as_failed_and_starts_again() {
    let sandbox = Sandbox::new();
    stock(&sandbox.up(&SHOP));
    let keeper = sandbox.appliances()[0]["pid"].as_i64().unwrap();
    kill(Pid::from_raw(keeper.try_into().unwrap()), Signal::SIGKILL).unwrap();
    wait_until("all to end", || sandbox.processes().is_empty());
    sandbox.assert_nothing_is_left();
    sandbox.firn(&["ls"]).exits(0).says("`shop` failed: it was killed");
    assert_eq!(item(&sandbox.up(&SHOP)), 7);
}

#[test]
fn an_address_and_a_password_can_be_chosen() {
    let sandbox = Sandbox::new();
    sandbox.write("secret", "\u{FEFF}p@ss w/örd#\r\n");
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let arguments =
        [&["up"], &SHOP[..], &["--listen", &address, "--password-file", "secret"]].concat();
    sandbox.firn(&arguments).exits(3).says("cannot listen on");
    assert_eq!(sandbox.appliances()[0]["state"], "failed");

    drop(taken);
    let url = sandbox.up(&["--name", "shop"]);
    assert_eq!(url, format!("postgres://firn:p%40ss%20w%2F%C3%B6rd%23@{address}/firn"));
    stock(&url);
}

#[test]
fn mistakes_are_named_and_make_nothing() {
    let sandbox = Sandbox::new();
    for (arguments, words) in [
        (&["up", "--name", "../x"][..], "a name is a letter"),
        (&["up", "--layer", "contaner"], "the nearest is `container`"),
        (&["up", "--layer", "metal"], "firn image build metal"),
        (&["up", "--layer", "remote"], "`ssh`"),
        (&["up", "--layer", "native", "--memory", "lots"], "`memory` must be"),
        (&["up", "--layer", "native", "--password-file", "absent"], "absent"),
        (&["down"], "there is no appliance"),
    ] {
        sandbox.firn(arguments).exits(2).says(words);
    }
    assert_eq!(sandbox.list("state/firn/appliances"), [""; 0]);
}

#[test]
fn an_appliance_of_a_newer_firn_is_refused_and_left_alone() {
    let sandbox = Sandbox::new();
    let (path, record) = ("state/firn/appliances/shop/appliance.json", r#"{"format_version": 2}"#);
    sandbox.write(path, record);
    sandbox.firn(&["up", "--name", "shop"]).exits(2).says("its format is version 2");
    sandbox.firn(&["down", "shop", "--delete-data"]).exits(2).says("its format is version 2");
    assert_eq!(sandbox.read(path), record);
}
