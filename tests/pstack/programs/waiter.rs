mod shop {
    extern "C" {
        fn pause() -> i32;
    }

    pub struct Queue<T>(pub T);

    impl<T: std::fmt::Display> Queue<T> {
        #[inline(never)]
        pub fn wait(&self) -> i32 {
            println!("{}", self.0);
            unsafe { pause() + 1 }
        }
    }

    #[inline(always)]
    pub fn drain() -> i32 {
        Queue("ready").wait() * 3 // line: drain
    }
}

fn main() {
    std::process::exit(shop::drain());
}
