//! Which of the server's files SQL may open.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};

use firn_types::{Error, Result, SqlState};

pub(crate) struct FileAccess {
    /// Canonical, so that a prefix test decides what lies under it.
    root: Option<PathBuf>,
}

impl FileAccess {
    pub fn new(folder: Option<&Path>) -> Result<Self> {
        let resolve = |folder: &Path| {
            // The trailing dot makes a plain file fail as "not a directory".
            folder.join(".").canonicalize().map_err(|error| {
                file_error(&format!("could not open folder \"{}\"", folder.display()), &error)
            })
        };
        Ok(Self { root: folder.map(resolve).transpose()? })
    }

    /// A relative `name` starts at the allowed folder.
    fn resolve(&self, name: &str, action: &str) -> Result<PathBuf> {
        let denied = |hint: String| {
            let message = format!("permission denied to {action} \"{name}\"");
            Error::new(SqlState::INSUFFICIENT_PRIVILEGE, message).with_hint(hint)
        };
        let Some(root) = &self.root else {
            return Err(denied("Start the server with --allow-files DIR.".to_owned()));
        };
        // Judging by the nearest folder that exists gives one answer for every path outside the
        // root, so the error does not tell which files exist there. A `..` beyond that folder could
        // lead anywhere once the folders before it are made.
        let path = root.join(name);
        let nearest = path.ancestors().find_map(|ancestor| {
            Some((ancestor.canonicalize().ok()?, path.strip_prefix(ancestor).ok()?))
        });
        let is_inside = nearest.is_some_and(|(nearest, rest)| {
            nearest.starts_with(root) && rest.components().all(|part| part != Component::ParentDir)
        });
        if !is_inside {
            return Err(denied(format!(
                "The server uses only files under \"{}\", the folder given by --allow-files.",
                root.display()
            )));
        }
        Ok(path)
    }

    /// The path of a folder that SQL may create and fill.
    pub fn folder_to_write(&self, name: &str) -> Result<PathBuf> {
        self.resolve(name, "write to folder")
    }

    pub fn open(&self, name: &str) -> Result<File> {
        let path = self.resolve(name, "read file").map_err(|error| match self.root {
            Some(_) => error,
            None => error.with_hint(
                "Start the server with --allow-files DIR, or use COPY FROM STDIN or psql's \\copy.",
            ),
        })?;
        let failed =
            |error| file_error(&format!("could not open file \"{name}\" for reading"), &error);
        // Opening a pipe could block for ever, beyond the reach of a cancel request.
        if !path.metadata().map_err(failed)?.is_file() {
            let message = format!("\"{name}\" is not a regular file");
            return Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message));
        }
        File::open(path).map_err(failed)
    }
}

fn file_error(what: &str, error: &io::Error) -> Error {
    let state = match error.kind() {
        ErrorKind::NotFound => SqlState::UNDEFINED_FILE,
        ErrorKind::PermissionDenied => SqlState::INSUFFICIENT_PRIVILEGE,
        ErrorKind::NotADirectory => SqlState::WRONG_OBJECT_TYPE,
        _ => SqlState::IO_ERROR,
    };
    Error::new(state, format!("{what}: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_files_under_the_root_open() {
        let outer = tempfile::tempdir().unwrap();
        let root = outer.path().join("data");
        for folder in ["data", "data2"] {
            std::fs::create_dir(outer.path().join(folder)).unwrap();
            std::fs::write(outer.path().join(folder).join("rows"), "1").unwrap();
        }
        std::os::unix::fs::symlink(outer.path().join("data2"), root.join("link")).unwrap();
        let access = FileAccess::new(Some(&root)).unwrap();
        let state = |name: &str| access.open(name).err().map(|error| error.state());

        assert_eq!(state("rows"), None);
        assert_eq!(state(root.join("rows").to_str().unwrap()), None);
        assert_eq!(state("absent"), Some(SqlState::UNDEFINED_FILE));
        assert_eq!(state("."), Some(SqlState::WRONG_OBJECT_TYPE));
        let sibling = outer.path().join("data2/rows");
        for name in ["../data2/rows", "../data2/absent", "link/rows", sibling.to_str().unwrap()] {
            assert_eq!(state(name), Some(SqlState::INSUFFICIENT_PRIVILEGE), "{name}");
        }
        assert!(access.folder_to_write("new/backup").is_ok());
        for name in ["../new", "link/new", "new/../../data2/new"] {
            assert!(access.folder_to_write(name).is_err(), "{name}");
        }
        let closed = FileAccess::new(None).unwrap().open(root.join("rows").to_str().unwrap());
        assert_eq!(closed.unwrap_err().state(), SqlState::INSUFFICIENT_PRIVILEGE);
        assert!(FileAccess::new(Some(&root.join("rows"))).is_err());
    }
}
