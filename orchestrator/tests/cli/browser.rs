//! Holds pages to what a reader needs, in a real headless Chromium.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Stdio};
use std::{env, fs};

use serde_json::{Value, json};

use crate::support::{Sandbox, lacks_programs};

/// A name that makes elements wherever it is not escaped, and a formula in a spreadsheet.
pub const HOSTILE: &str = "=</text></svg><img src=x onerror=alert(1)><marquee>&\"'";

/// A phone's and a desktop's, as width and height.
const SCREENS: [(u64, u64); 2] = [(360, 740), (1280, 800)];
const INSPECTION: &str = include_str!("browser/inspection.js");

/// No name resolves, so that nothing can leave the machine. Root cannot have the sandbox.
const LAUNCH: &str = "exec chromium --headless --no-sandbox --disable-gpu --no-first-run \
    --hide-scrollbars --no-proxy-server --disable-background-networking --disable-component-update \
    '--host-resolver-rules=MAP * ~NOTFOUND' --user-data-dir=profile --remote-debugging-pipe \
    3<&0 4>&1 </dev/null >chromium.log 2>&1";

/// Fails if, on a phone or a desktop, a page asks for anything beyond itself, holds an element
/// that no page of ours has, scrolls sideways, or has a plot with text that is tiny, cut off or on
/// other text. With `FIRN_SCREENSHOTS`, it leaves pictures of the pages in that folder.
#[track_caller]
pub fn assert_sound(pages: &[impl AsRef<Path>]) {
    let Some(mut browser) = Browser::start() else { return };
    let faults = Vec::from_iter(pages.iter().flat_map(|page| browser.faults(page.as_ref())));
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// One tab, driven through the DevTools protocol.
struct Browser {
    process: Child,
    replies: BufReader<ChildStdout>,
    session: Option<Value>,
    calls: u64,
    events: Vec<Value>,
    home: Sandbox,
}

impl Browser {
    fn start() -> Option<Self> {
        if lacks_programs(&["chromium"]) {
            return None;
        }
        let home = Sandbox::new();
        let mut command = home.command("sh", &["-c", LAUNCH]);
        let mut process = command.env("HOME", home.path("")).stdin(Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(process.stdout.take().unwrap());
        let mut browser = Self { process, replies, session: None, calls: 0, events: vec![], home };
        let tab = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let tab = json!({"targetId": tab["targetId"], "flatten": true});
        browser.session = Some(browser.call("Target.attachToTarget", tab)["sessionId"].take());
        browser.call("Page.enable", json!({}));
        browser.call("Network.enable", json!({}));
        // The page's own policy would hide the requests that we look for.
        browser.call("Page.setBypassCSP", json!({"enabled": true}));
        Some(browser)
    }

    fn faults(&mut self, page: &Path) -> Vec<String> {
        let url = format!("file://{}", page.canonicalize().unwrap().display());
        self.events.clear();
        self.call("Page.navigate", json!({"url": url}));
        while !self.events.iter().any(|event| event["method"] == "Page.loadEventFired") {
            self.receive();
        }
        let mut faults = Vec::new();
        for (width, height) in SCREENS {
            let screen =
                json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
            self.call("Emulation.setDeviceMetricsOverride", screen);
            if let Some(folder) = env::var_os("FIRN_SCREENSHOTS") {
                self.photograph(page, width, folder.as_ref());
            }
            let found: Vec<String> = serde_json::from_value(self.evaluate(INSPECTION)).unwrap();
            faults.extend(found.iter().map(|fault| format!("{url} at {width} px: {fault}")));
        }
        let requests = self.events.iter().filter(|it| it["method"] == "Network.requestWillBeSent");
        let asked = requests.map(|it| &it["params"]["request"]["url"]).filter(|it| **it != url);
        faults.extend(asked.map(|other| format!("{url} asks for {other}")));
        faults
    }

    /// The picture has the name of the folder that the page is in.
    fn photograph(&mut self, page: &Path, width: u64, folder: &Path) {
        let height = self.evaluate("document.documentElement.scrollHeight");
        let clip = json!({"x": 0, "y": 0, "width": width, "height": height, "scale": 1});
        let whole = json!({"clip": clip, "captureBeyondViewport": true});
        let picture = self.call("Page.captureScreenshot", whole)["data"].take();
        let bytes = self.evaluate(&format!("Uint8Array.fromBase64({picture}).toHex()"));
        let hex = bytes.as_str().unwrap();
        let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
        let name = page.parent().and_then(Path::file_name).unwrap().display();
        let file = folder.join(format!("{name}-{width}.png"));
        fs::write(file, Vec::from_iter((0..hex.len()).step_by(2).map(byte))).unwrap();
    }

    fn evaluate(&mut self, script: &str) -> Value {
        let mut reply =
            self.call("Runtime.evaluate", json!({"expression": script, "returnByValue": true}));
        assert!(reply["exceptionDetails"].is_null(), "{reply}");
        reply["result"]["value"].take()
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        let id = self.send(method, parameters);
        loop {
            let mut message = self.receive();
            if message["id"] == id {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
        }
    }

    fn send(&mut self, method: &str, parameters: Value) -> u64 {
        self.calls += 1;
        let mut message = json!({"id": self.calls, "method": method, "params": parameters});
        if let Some(session) = &self.session {
            message["sessionId"] = session.clone();
        }
        // If Chromium has ended, `receive` tells why.
        let _ = self.process.stdin.as_ref().unwrap().write_all(format!("{message}\0").as_bytes());
        self.calls
    }

    fn receive(&mut self) -> Value {
        let mut bytes = Vec::new();
        self.replies.read_until(0, &mut bytes).unwrap();
        assert_eq!(bytes.pop(), Some(0), "Chromium ended: {}", self.home.read("chromium.log"));
        let message: Value = serde_json::from_slice(&bytes).unwrap();
        if message["method"] == "Page.javascriptDialogOpening" {
            self.send("Page.handleJavaScriptDialog", json!({"accept": false}));
        }
        if message["method"].is_string() {
            self.events.push(message.clone());
        }
        message
    }
}

impl Drop for Browser {
    /// Chromium ends, with all its processes, when its pipe closes.
    fn drop(&mut self) {
        drop(self.process.stdin.take());
        let _ = self.process.wait();
    }
}

#[test]
fn every_kind_of_fault_is_seen() {
    let Some(mut browser) = Browser::start() else { return };
    let sandbox = Sandbox::new();
    let page = format!(
        r#"<!DOCTYPE html><p>{HOSTILE}</marquee></p>
        <details><pre>{}</pre></details>
        <svg width="300" height="90" font-size="14">
          <text x="290" y="20">beyond the edge</text> <text x="0" y="40" font-size="6">dust</text>
          <text x="0" y="70">above</text> <text x="9" y="72">below</text>
        </svg>"#,
        "wide".repeat(20)
    );
    sandbox.write("faulty/page.html", page);
    let faults = browser.faults(&sandbox.path("faulty/page.html")).join("\n");
    for fault in [
        "faulty/x\"",
        "holds <img>",
        "holds <marquee>",
        "360 px: the page scrolls sideways",
        "\"beyond the edge\" is cut off",
        "\"dust\" is 6.0 px high",
        "\"above\" lies on \"below\"",
    ] {
        assert!(faults.contains(fault), "expected {fault:?} in:\n{faults}");
    }
    assert!(!faults.contains("1280 px: the page scrolls"), "{faults}");
}
