/// Declares one area's commands. From each signature come a variant of the area's enum, a method
/// on [`Client`](crate::Client), the reply's TypeScript type, and a method of the trait by which
/// the node serves the area.
macro_rules! commands {
    (
        $Command:ident, $Replies:ident, $Handler:ident;
        $( $(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),* $(,)?) -> $reply:ty; )*
    ) => {
        #[derive(Debug, Clone, serde::Serialize, serde::Deserialize, ts_rs::TS)]
        #[serde(tag = "command")]
        #[allow(clippy::large_enum_variant, reason = "one is made for each request")]
        #[allow(non_camel_case_types, reason = "a variant is named like its method")]
        pub enum $Command {
            $( $(#[$doc])* $name { $($argument: $type),* }, )*
        }

        #[cfg(test)]
        #[derive(ts_rs::TS)]
        #[allow(dead_code, reason = "only its TypeScript declaration is used")]
        pub(crate) struct $Replies {
            $( $name: $reply, )*
        }

        impl $crate::api::client::Client {
            $(
                $(#[$doc])*
                pub async fn $name(&self, $($argument: $type),*) -> $crate::api::error::Result<$reply> {
                    self.call(&$Command::$name { $($argument),* }).await
                }
            )*
        }

        pub(crate) trait $Handler {
            $( async fn $name(&self, $($argument: $type),*) -> $crate::api::error::Result<$reply>; )*
        }

        impl $Command {
            pub(crate) async fn run(
                self,
                handler: &impl $Handler,
            ) -> $crate::api::error::Result<serde_json::Value> {
                match self {
                    $( Self::$name { $($argument),* } => {
                        Ok(serde_json::to_value(handler.$name($($argument),*).await?)?)
                    } )*
                }
            }
        }
    };
}
pub(super) use commands;
