//! Writes a request to a key server: a CPIX 2.3 document as SPEKE v2 has it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::diagnostics::{Error, Result};
use crate::id::{KeyId, uuid};
use crate::io::xml_element::Element;
use crate::keys::drm::FAIRPLAY;
use crate::keys::entry::PeriodNumber;
use crate::keys::pssh::SystemId;
use crate::keys::recipient::Certificate;
use crate::keys::scope::{Pixels, Scope};
use crate::keys::subject::Subject;
use crate::media::TrackKind;
use crate::protect::{Iv, Scheme};

/// The tracks that one key is asked for, by their `intendedTrackType`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct KeyClass(pub &'static str);

impl KeyClass {
    pub const ONE: &[Self] = &[Self("ALL")];
    pub const BY_KIND: &[Self] = &[Self("VIDEO"), Self("AUDIO")];
    pub const BY_SIZE: &[Self] = &[Self("SD"), Self("HD"), Self("UHD"), Self("AUDIO")];

    pub fn holds(self, track: Subject<'_>) -> bool {
        self.scope().matches(track, track.size.pixels())
    }

    fn scope(self) -> Scope {
        Scope::labelled(self.0)
    }

    fn filters(self) -> Vec<Element> {
        let Scope { kind, pixels, .. } = self.scope();
        let video = Element::new("cpix:VideoFilter")
            .with_any("minPixels", Some(pixels.start()).filter(|&&min| min > 0))
            .with_any(
                "maxPixels",
                Some(pixels.end()).filter(|&&max| max < Pixels::MAX),
            );
        let audio = Element::new("cpix:AudioFilter");

        match kind {
            Some(TrackKind::Video) => vec![video],
            Some(_) => vec![audio],
            None => vec![video, audio],
        }
    }
}

pub(crate) struct WantedKey {
    pub kid: KeyId,
    pub class: KeyClass,
    pub period: Option<PeriodNumber>,
    /// Under `cbcs`. A FairPlay licence brings it, so the server must know it.
    pub iv: Option<Iv>,
}

pub(crate) struct SpekeRequest<'a> {
    pub content_id: &'a str,
    pub scheme: Scheme,
    pub systems: &'a [SystemId],
    pub keys: &'a [WantedKey],
    pub periods: Option<PeriodNumber>,
    pub certificate: Option<&'a Certificate>,
}

impl SpekeRequest<'_> {
    pub fn to_document(&self) -> Result<String> {
        let mut root = Element::new("cpix:CPIX")
            .with("xmlns:cpix", "urn:dashif:org:cpix")
            .with("xmlns:pskc", "urn:ietf:params:xml:ns:keyprov:pskc")
            .with_any(
                "xmlns:ds",
                self.certificate
                    .map(|_| "http://www.w3.org/2000/09/xmldsig#"),
            )
            .with("contentId", self.content_id)
            .with("version", "2.3");

        let keys = self.keys.iter().map(|key| self.content_key(key));
        let systems = self.keys.iter().flat_map(|key| {
            self.systems
                .iter()
                .map(|&system| drm_system(system, key.kid))
        });
        let rules = self.keys.iter().map(usage_rule);

        root.extend(self.certificate.map(delivery_list));
        root.push(Element::of_children("cpix:ContentKeyList", keys));
        root.push(Element::of_children("cpix:DRMSystemList", systems));
        root.extend(self.periods.map(period_list));
        root.push(Element::of_children("cpix:ContentKeyUsageRuleList", rules));

        let bytes = root
            .to_document()
            .map_err(|error| Error::io("write the request", error))?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    fn content_key(&self, key: &WantedKey) -> Element {
        Element::new("cpix:ContentKey")
            .with("kid", key.kid)
            .with_any(
                "explicitIV",
                key.iv.map(|iv| STANDARD.encode(iv.as_bytes())),
            )
            .with("commonEncryptionScheme", self.scheme)
    }
}

fn delivery_list(certificate: &Certificate) -> Element {
    let certificate = Element::of_text("ds:X509Certificate", &STANDARD.encode(&certificate.der));
    let data = Element::of_children("ds:X509Data", [certificate]);

    // The schema demands a DocumentKey, which only the server can fill.
    let parts = [
        Element::of_children("cpix:DeliveryKey", [data]),
        Element::of_children("cpix:DocumentKey", [Element::new("cpix:Data")]),
    ];
    Element::of_children(
        "cpix:DeliveryDataList",
        [Element::of_children("cpix:DeliveryData", parts)],
    )
}

/// An empty element asks the server to fill it.
fn drm_system(system: SystemId, kid: KeyId) -> Element {
    let mut element = Element::new("cpix:DRMSystem")
        .with("kid", kid)
        .with("systemId", uuid(&system));

    if system != FAIRPLAY {
        element.extend(["cpix:PSSH", "cpix:ContentProtectionData"].map(Element::new));
    }
    element.extend(
        ["media", "master"]
            .map(|name| Element::new("cpix:HLSSignalingData").with("playlist", name)),
    );
    element
}

fn period_list(count: PeriodNumber) -> Element {
    let period = |number: PeriodNumber| {
        Element::new("cpix:ContentKeyPeriod")
            .with("id", period_id(number))
            .with("index", number)
    };

    Element::of_children("cpix:ContentKeyPeriodList", (0..count).map(period))
}

fn period_id(number: PeriodNumber) -> String {
    format!("keyPeriod_{number}")
}

fn usage_rule(key: &WantedKey) -> Element {
    let period = key
        .period
        .map(|number| Element::new("cpix:KeyPeriodFilter").with("periodId", period_id(number)));

    Element::of_children(
        "cpix:ContentKeyUsageRule",
        period.into_iter().chain(key.class.filters()),
    )
    .with("kid", key.kid)
    .with("intendedTrackType", key.class.0)
}
