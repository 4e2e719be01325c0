//! The throughput run: streams of queries beside one of refresh functions, each on a connection.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use crate::client::Address;
use crate::client::Error;
use crate::client::postgres::{Loading, connect};
use crate::scenario::Span;

/// Gives the time from the first statement of any stream to the last answer.
pub fn run(address: &Address, streams: &[Vec<String>], timeout: Span) -> Result<Duration, Error> {
    let all_connected = Barrier::new(streams.len());
    let run_stream = |statements: &[String]| -> Result<_, Error> {
        let connection = connect(address, Loading::ClientSendsFile);
        all_connected.wait();
        let (mut connection, started) = (connection?, Instant::now());
        statements.iter().try_for_each(|sql| connection.query(sql, Some(timeout)).map(drop))?;
        Ok([started, Instant::now()])
    };
    let spans: Vec<_> = thread::scope(|scope| {
        let threads = Vec::from_iter(streams.iter().map(|it| scope.spawn(|| run_stream(it))));
        threads.into_iter().map(|thread| thread.join().expect("a stream panicked")).collect()
    });
    let mut moments = spans.into_iter().collect::<Result<Vec<_>, _>>()?.concat();
    moments.sort();
    Ok(moments[moments.len() - 1] - moments[0])
}
