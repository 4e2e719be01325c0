//! `firn check`: what a scenario would run, and whether this machine can.

mod matrix;
mod needs;

use anyhow::Result;

pub use self::matrix::Matrix;
use crate::exit::Exit;
use crate::scenario::{Network, Source};
use crate::{console, network, provision};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    source: Source,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let scenario = arguments.source.read()?;
    let matrix = Matrix::of(&scenario);
    console::print(&format!("{}\n{}", serde_yaml::to_string(&scenario)?, matrix.comments()));
    matrix.shortages().iter().for_each(console::warn);
    for target in &scenario.targets {
        if let Err(error) = provision::check_available(target) {
            console::warn(format_args!("this machine cannot run {}: {error:#}", target.label()));
        }
    }
    if scenario.networks.iter().any(Network::is_shaped)
        && let Err(error) = network::check_available()
    {
        console::warn(format_args!("this machine cannot shape a network: {error:#}"));
    }
    Ok(Exit::Success)
}
