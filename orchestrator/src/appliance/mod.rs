//! `firn up`, `ls` and `down`: appliances that outlive the command.
//!
//! An appliance is deployed just as a run's target is. A *keeper*, which is `firn` in the
//! background, holds the deployment until it is told to stop, so every layer has one way to start
//! and one to clean up.

mod down;
mod folder;
mod keeper;
mod list;
mod up;

use anyhow::Result;

use crate::exit::Exit;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Start an appliance in the background, and print its connection string
    Up(Box<up::Options>),
    /// List the appliances
    Ls {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Stop an appliance, and keep its data
    Down {
        /// [default: the only one]
        name: Option<folder::Name>,
        /// Also remove its data and settings, for good
        #[arg(long, requires = "name")]
        delete_data: bool,
    },
}

impl Command {
    pub fn run(self) -> Result<Exit> {
        match self {
            Self::Up(options) => up::run(&options),
            Self::Ls { json } => list::run(json).map(|()| Exit::Success),
            Self::Down { name, delete_data } => {
                down::run(name, delete_data).map(|()| Exit::Success)
            }
        }
    }
}
