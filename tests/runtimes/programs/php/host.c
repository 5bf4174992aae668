/* Embeds PHP: runs a script in a second thread, or with a thread-safe PHP in one thread for each
 * argument. The main thread runs none. */
#include <pthread.h>
#include <sapi/embed/php_embed.h>

static void *run(void *script)
{
    zend_file_handle file;

#ifdef ZTS
    ts_resource(0);
    php_request_startup();
#else
    php_embed_init(0, NULL);
#endif
    zend_stream_init_filename(&file, script);
    php_execute_script(&file);
    return NULL;
}

int main(int argc, char **argv)
{
    pthread_t thread;

#ifdef ZTS
    php_embed_init(0, NULL);
#endif
    for (int i = 1; i < argc; i++)
        if (pthread_create(&thread, NULL, run, argv[i]) != 0)
            return 1;
    return pause();
}
