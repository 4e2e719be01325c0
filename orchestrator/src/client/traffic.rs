//! Counts the bytes that pass through sockets.

use std::io;
use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// Of all the connections to one server, open or closed.
#[derive(Clone, Default)]
pub struct Traffic(Arc<Mutex<Vec<Arc<ByteCounter>>>>);

/// Of one connection. It has a cache line to itself, so that clients do not slow each other.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct ByteCounter {
    sent: AtomicU64,
    received: AtomicU64,
}

#[derive(Clone, Copy, Default)]
pub struct ByteCount {
    pub sent: u64,
    pub received: u64,
}

pub(super) struct Counted<S>(pub S, pub Arc<ByteCounter>);

impl Traffic {
    pub(super) fn add_connection(&self) -> Arc<ByteCounter> {
        Arc::clone(self.0.lock().expect("a client panicked").push_mut(Arc::default()))
    }

    pub fn total(&self) -> ByteCount {
        let counters = self.0.lock().expect("a client panicked");
        ByteCount {
            sent: counters.iter().map(|it| it.sent.load(Ordering::Relaxed)).sum(),
            received: counters.iter().map(|it| it.received.load(Ordering::Relaxed)).sum(),
        }
    }
}

impl ByteCounter {
    pub fn sent(&self, bytes: usize) {
        self.sent.fetch_add(bytes as u64, Ordering::Relaxed);
    }

    pub fn received(&self, bytes: usize) {
        self.received.fetch_add(bytes as u64, Ordering::Relaxed);
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Counted<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.0).poll_read(context, buffer))?;
        self.1.received(buffer.filled().len() - before);
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Counted<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes).map_ok(|written| {
            self.1.sent(written);
            written
        })
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}
