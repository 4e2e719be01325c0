//! `firn doctor`: what this machine can run, and how to get the rest.

use anyhow::Result;
use clap::ValueEnum;

use crate::exit::Exit;
use crate::provision::{self, ENGINES, LAYERS};
use crate::scenario::Target;
use crate::{console, image, network};

pub fn run() -> Exit {
    console::print(&format!("{}\n", firn_host::Host::detect().to_string().trim_end()));

    let (firn, peers) = ENGINES.split_first().expect("Firn is the first engine");
    let layers = LAYERS
        .iter()
        .map(|layer| row(layer.name, provision::check_available(&Target::new(firn, layer))));
    print_section("Layers", layers);

    let peers = peers.iter().map(|engine| {
        row(engine.name, provision::check_available(&Target::new(engine, LAYERS[0])))
    });
    print_section("Peers", peers);

    let shaped = network::check_available().map(|method| format!("by {method}"));
    print_section("Networks", [row("local", Ok(String::new())), row("shaped", shaped)]);

    let images = image::Kind::value_variants()
        .iter()
        .map(|&kind| row(&kind.to_string(), image::check_available(kind).map(|()| String::new())));
    print_section("Images", images);
    Exit::Success
}

fn row(name: &str, finding: Result<String>) -> [String; 3] {
    let (verdict, detail) = match finding {
        Ok(detail) => ("yes", detail),
        Err(error) => ("no", format!("{error:#}")),
    };
    [format!("  {name:9}"), format!("{verdict:3}"), detail]
}

fn print_section(title: &str, rows: impl IntoIterator<Item = [String; 3]>) {
    console::print(&format!("\n{title}\n"));
    console::print_columns(&Vec::from_iter(rows));
}
