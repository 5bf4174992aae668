/* The native methods of Frames.java. */
#include <jni.h>
#include <unistd.h>

JNIEXPORT void JNICALL Java_Frames_callBack(JNIEnv *env, jclass class, jint times)
{
    (*env)->CallStaticVoidMethod(
        env, class, (*env)->GetStaticMethodID(env, class, "calledBack", "(I)V"), times);
    (*env)->ExceptionDescribe(env);
}

/* It has no unwind rules, never returns, and has a frame pointer that leads nowhere. */
JNIEXPORT void JNICALL Java_Frames_sleepWithoutRules(JNIEnv *env, jclass class)
{
    volatile char frame[64] = {0};

    (void)env;
    (void)class;
#ifdef __x86_64__
    __asm__ volatile("mov $1, %%ebp" ::: "rbp");
#endif
    while (!frame[0])
        pause();
    __builtin_trap();
}
