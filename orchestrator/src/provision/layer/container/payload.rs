//! What runs in a container, whether Docker or gVisor confines it: an image, a command and folders.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::unix::fs::{MetadataExt, lchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nix::unistd::{Gid, Uid};

use crate::client::Address;
use crate::client::postgres::{DEFAULT_PORT, Loading};
use crate::image::{self, Image, Kind};
use crate::network::Namespace;
use crate::provision::engine::{firn, postgres};
use crate::provision::{Deployment, Keys, Resources, Server, await_connection};
use crate::scenario::Target;

/// The period of the CPU quota, which is the kernel's default.
pub const CPU_PERIOD_US: i64 = 100_000;

pub struct Payload<'a> {
    pub resources: &'a Resources<'a>,
    pub image: Image,
    pub user: User,
    /// The program and its arguments.
    pub command: Vec<String>,
    /// As `NAME=VALUE`. The password travels here, and never in the command.
    pub environment: Vec<String>,
    /// The one folder in which the engine keeps anything.
    pub data_path: &'static str,
    /// To be mounted read-only, at the path that it has outside.
    pub files: Option<&'a Path>,
    pub settings: BTreeMap<String, String>,
}

#[derive(Clone, Copy)]
pub struct User {
    pub id: u32,
    pub group: u32,
}

fn is_postgres(target: &Target) -> bool {
    target.engine.name == postgres::ENGINE.name
}

impl<'a> Payload<'a> {
    pub fn prepare(resources: &'a Resources<'a>) -> Result<Self> {
        if is_postgres(resources.target) {
            Self::postgres(resources)
        } else {
            Self::firn(resources)
        }
    }

    fn firn(resources: &'a Resources<'a>) -> Result<Self> {
        let image = image::obtain(Kind::Container, resources.target)?;
        let mut payload = Self::of(image, "/var/lib/firn", resources)?;
        for (name, value) in firn::confined_flags(resources) {
            payload.set(&name, value);
        }
        payload.environment.push(format!("FIRN_PASSWORD={}", resources.password));
        if resources.is_durable() {
            payload.settings.insert("data".to_owned(), "a volume".to_owned());
        } else {
            // As on layer `native`, where such a server has no data folder either.
            payload.environment.retain(|variable| !variable.starts_with("FIRN_DATA="));
        }
        let readable = resources.files.filter(|folder| payload.user.can_read_all_in(folder));
        if let Some(folder) = readable.and_then(Path::to_str) {
            payload.command.push(format!("--allow-files={folder}"));
            payload.files = readable;
        }
        Ok(payload)
    }

    /// The client sends it the files to load, as on layer `native`.
    fn postgres(resources: &'a Resources<'a>) -> Result<Self> {
        let mut payload = Self::of(image::postgres()?, "/var/lib/postgresql", resources)?;
        for (name, value) in postgres::tuning(resources)? {
            payload.set(&name, value);
        }
        payload.environment.push(format!("POSTGRES_PASSWORD={}", resources.password));
        Ok(payload)
    }

    fn of(image: Image, data_path: &'static str, resources: &'a Resources<'a>) -> Result<Self> {
        let config = image.container()?;
        // Only root can hand a folder to the image's user. Others run their appliance as themselves.
        let user = if resources.home.is_some() && !Uid::effective().is_root() {
            User { id: Uid::effective().as_raw(), group: Gid::effective().as_raw() }
        } else {
            User::parse(&config.user)?
        };
        let (command, environment) = (config.entrypoint, config.env);
        let (files, settings) = Default::default();
        Ok(Self { resources, image, user, command, environment, data_path, files, settings })
    }

    /// Gives the engine a setting, and records it for the report.
    pub fn set(&mut self, name: &str, value: String) {
        self.command.push(format!("--{name}={value}"));
        self.settings.insert(name.to_owned(), value);
    }

    /// Microseconds of processor time in each [`CPU_PERIOD_US`].
    pub fn cpu_quota_us(&self) -> Option<i64> {
        self.resources.target.cpus.map(|cpus| i64::from(cpus) * CPU_PERIOD_US)
    }

    pub fn memory_limit_bytes(&self) -> Option<i64> {
        self.resources.target.memory.map(|size| size.bytes.cast_signed())
    }

    /// The folder under `parent` to mount at [`Self::data_path`], made over to the engine's user.
    pub fn data_folder(&self, parent: &Path) -> Result<PathBuf> {
        let folder = parent.join("data");
        fs::create_dir_all(&folder)
            .and_then(|()| self.user.take_over(&folder))
            .with_context(|| format!("cannot give {} to the container's user", folder.display()))?;
        Ok(folder)
    }

    /// Waits for the engine, which has been started at `host` as seen from `namespace`.
    pub fn attach(
        self,
        mut server: Box<dyn Server>,
        host: IpAddr,
        namespace: Option<&Namespace>,
    ) -> Result<Deployment> {
        let socket = SocketAddr::new(host, DEFAULT_PORT);
        let mut address = Address::tcp(socket, self.resources.password, namespace);
        let loading = self.files.map_or(Loading::ClientSendsFile, |_| Loading::ServerReadsFile);
        let mut deployment = if is_postgres(self.resources.target) {
            address.config.dbname("postgres");
            let mut connection = await_connection(&mut *server, &address, loading)?;
            let version = format!("PostgreSQL {}", connection.query_value("SHOW server_version")?);
            Deployment::new(
                connection,
                server,
                Some(address),
                Keys::Indexed,
                version,
                self.settings,
            )
        } else {
            firn::attach(server, address, loading, self.settings)?
        };
        deployment.image = Some((self.image.name().to_owned(), self.image.digest().to_owned()));
        Ok(deployment)
    }
}

impl User {
    fn parse(text: &str) -> Result<Self> {
        let numbers = text.split_once(':').and_then(|(id, group)| {
            Some(Self { id: id.parse().ok()?, group: group.parse().ok()? })
        });
        numbers.with_context(|| format!("the image's user is `{text}`, and not UID:GID"))
    }

    fn can_read_all_in(self, folder: &Path) -> bool {
        const READ: u32 = 0o4;
        const LIST: u32 = 0o5;
        let can_read = |entry: io::Result<fs::DirEntry>| {
            let metadata = entry.and_then(|entry| entry.metadata());
            metadata.is_ok_and(|it| it.is_file() && self.may(READ, &it))
        };
        fs::metadata(folder).is_ok_and(|it| self.may(LIST, &it))
            && fs::read_dir(folder).is_ok_and(|mut entries| entries.all(can_read))
    }

    fn may(self, access: u32, file: &Metadata) -> bool {
        let shift = match (file.uid() == self.id, file.gid() == self.group) {
            (true, _) => 6,
            (false, true) => 3,
            (false, false) => 0,
        };
        (file.mode() >> shift) & access == access
    }

    /// Whatever is there may have been written on another layer, by another user.
    fn take_over(self, path: &Path) -> io::Result<()> {
        lchown(path, Some(self.id), Some(self.group))?;
        if path.symlink_metadata()?.is_dir() {
            fs::read_dir(path)?.try_for_each(|entry| self.take_over(&entry?.path()))?;
        }
        Ok(())
    }
}
